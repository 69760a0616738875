//! Files as people save them give the same network as a clean one, or a message that says why not.

use std::io::Write;

use approx::assert_relative_eq;
use thermopath::io::{FileFormat, Loaded, ReadOptions};
use thermopath::{CellMeaning, Direction, Neighbours, Network, Problem, Raster, Solver};

const CLEAN: &str = "source,target,resistance\n1,2,1.5\n2,4,1\n1,3,2\n3,4,2.25\n";

fn read(text: impl Into<Vec<u8>>) -> thermopath::Result<Loaded> {
    ReadOptions::default().read_bytes("file", text)
}

fn arcs(network: &Network) -> Vec<(String, String, f64)> {
    let label = |node| network.label(node).unwrap().to_owned();
    let mut arcs: Vec<_> = network
        .arcs()
        .zip(network.resistances())
        .map(|((a, b), &resistance)| (label(a), label(b), resistance))
        .collect();
    arcs.sort_by(|a, b| a.partial_cmp(b).unwrap());
    arcs
}

fn file(content: &str) -> tempfile::NamedTempFile {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(content.as_bytes()).unwrap();
    file
}

#[test]
fn every_spelling_of_a_network_reads_the_same() {
    let spellings = [
        "\u{feff}Source,Target,Resistance\r\n1,2,1.5\r\n2,4,1\r\n1,3,2\r\n3,4,2.25",
        "From Node;To Node;Cost (min)\r1;2;1,5\r2;4;1\r\r1;3;2\r3;4;2,25\r;;\r",
        "sep=;\nsource;target;length\n1;2;1,5\n2;4;1\n1;3;2\n3;4;2,25\n",
        "Survey of 2020,,\n,,\nresistance,target,source\n1.5,2,1\n1,4,2\n2,3,1\n2.25,4,3\n",
        ",source,target,note,weight\n0,1,2,\"a, \"\"b\"\"\nc\",1.5\n1,2,4,,1.0\n2,1,3,5\" wide,2.0\n3,3,4,,2.25\n",
        "\"from\" \"to\" \"weight\"\n\"1\" \"1\" \"2\" 1.5\n\"2\" \"2\" \"4\" 1\n\"3\" \"1\" \"3\" 2\n\"4\" \"3\" \"4\" 2.25\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1,2,1.5\n\"2\",2,4,1\n\"3\",1,3,2\n\"4\",3,4,2.25\n",
        "source, target, resistance\n1, \"2\", \"1,5\"\n2, 4, 1\n1, 3, 2\n3, 4, \"2,25\"\n",
        "Source\tTarget\tType\tId\tWeight\n1\t2\tUndirected\t0\t1.5\n2\t4\tUndirected\t1\t1\n1\t3\tUndirected\t2\t2\n3\t4\tUndirected\t3\t2.25\n",
        "# a comment with a \" quote\n1  2  1.5\n2  4  1 # another\n#1 4 9\n1  3  2\n3  4  2.25\n",
        "# source target weight\n1.000000000000000000e+00 2 1.5e0\n2 4 1\n1 3 2\n3 4.000000000000000000e+00 2.25\n",
        "1 2 {'weight': 1.5, 'name': 'x'}\n2 4 {}\n1 3 {'weight': np.float64(2.0)}\n3 4 {'weight': 2.25}\n",
        "% sym posweighted\n% 4 4 4\n1 2 1.5 100\n2 4 1 101\n1 3 2 102\n3 4 2.25 103\n",
        "%%MatrixMarket matrix coordinate real symmetric\n% note\n4 4 4\n2 1 1.5\n4 2 1\n3 1 2\n4 3 2.25\n",
        "%%MatrixMarket matrix array real symmetric\n4 4\n0\n1.5\n2\n0\n0\n0\n1\n0\n2.25\n0\n",
        "0,1.5,2,0\n1.5,0,0,1\n2,0,0,2.25\n0,1,2.25,0\n",
        "Costs\n;1;2;3;4\n1;;1,5;2;\n2;1,5;;;1\n3;2;;;2,25\n4;NA;1;2,25;inf\n",
        "\"\",\"V1\",\"V2\",\"V3\",\"V4\"\n\"1\",0,1.5,2,0\n\"2\",1.5,0,0,1\n\"3\",2,0,0,2.25\n\"4\",0,1,2.25,0\n",
        "node,4,3,2,1\n1,0,2,1.5,0\n2,1,0,0,1.5\n3,2.25,0,0,2\n4,0,2.25,1,0\n",
        r#"<?xml version="1.0"?><graphml><key id="a" for="edge" attr.name="weight"><default>1</default></key><key id="b" for="edge" attr.name="weight"/>
           <graph edgedefault="undirected"><edge source="&#49;" target="2"><data key="a"> 1.5 </data></edge><edge source="2" target="4"/>
           <edge source="1" target="3"><data key="b"><![CDATA[2]]></data></edge><edge source="3" target="4"><data key="a">2.25</data></edge></graph></graphml>"#,
    ];
    let clean = arcs(&read(CLEAN).unwrap().network);
    for spelling in spellings {
        let network = read(spelling).unwrap_or_else(|error| panic!("{spelling}: {error}")).network;
        assert_eq!((arcs(&network), network.is_directed()), (clean.clone(), false), "{spelling}");
    }
}

#[test]
fn encodings_and_gzip_are_undone() {
    let text = "source,target\nZürich,Genève\n";
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(text.as_bytes()).unwrap();
    let marked = format!("\u{feff}{text}");
    let forms: [Vec<u8>; 5] = [
        packed.finish().unwrap(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect(),
        text.chars().map(|letter| letter as u8).collect(),
    ];
    for bytes in forms {
        assert!(read(bytes).unwrap().network.labels().eq(["Zürich", "Genève"]));
    }
    let polish =
        ReadOptions::default().with_encoding("windows-1250").unwrap().read_bytes("file", *b"\xa3\xf3d\x9f,b\n");
    assert_eq!(polish.unwrap().network.label(0), Some("Łódź"));
}

#[test]
fn labels_stay_as_written() {
    let labels = ["007", "7", "90000000000000000001", "x.owl#A", "#tag", "NA", "東京", "New York", "1e3", "0"];
    let rows: String = labels.windows(2).map(|pair| format!("{},{},2\n", pair[0], pair[1])).collect();
    for header in ["", "source,target,resistance\n"] {
        assert_eq!(read(format!("{header}{rows}")).unwrap().network.labels().collect::<Vec<_>>(), labels);
    }
}

#[test]
fn faults_and_doubts_name_their_line_and_remedy() {
    let cases = [
        ("source,target,resistance\na,b,1\nb,c,-2\n", "line 3: the resistance of b → c is -2"),
        ("source,target,resistance\na,b,1\nb,c,\n", "line 3: the resistance is missing"),
        ("source,target,resistance\na,b,1\nb,c,far\n", "line 3: the resistance \"far\" is not a number"),
        ("source,target,resistance\na,b,1\nb,c,1e999\n", "line 3"),
        ("source,target,resistance\na,b,1,5\n", "line 2: this row has 4 cells"),
        ("source,target,resistance\na,\"b,1\nb,c,2\n", "line 2: a quote"),
        ("source\ttarget\tresistance\na\tb\t1,234\n", "--decimal"),
        ("source;target;resistance\na;b;1.234\nb;c;2,5\n", "--decimal"),
        ("source,target,length,weight\na,b,1,2\n", "--resistance"),
        ("1,2,1,1\n2,3,1,1\n3,4,1,1\n4,1,1,1\n", "--input-format"),
        ("a b {'weight': 1}\nb c {'weight': -1}\n", "line 2"),
        ("source,target\n", "no edges"),
        (",1,2,3\n1,0,#DIV/0!,1\n2,1,0,1\n3,1,1,0\n", "line 2: the entry \"#DIV/0!\" is not a number"),
        ("PK\x03\x04\0\0\x08", "not a text file"),
        ("%%MatrixMarket matrix coordinate real general\n400000000 400000000 1\n1 2 1\n", "limit"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n", "declares 2 entries but holds 1"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 1\n0 2 1\n", "line 3: the index 0"),
        ("ncols 90000\nnrows 90000\ncellsize 1\n1 1\n", "limit"),
        ("ncols 2\nnrows 2\ncellsize 1\n1 1\n1\n", "holds 3 values"),
        ("<NUMBER OF LINKS> 2\n<END OF METADATA>\n1 2 9 9 1 ;\n", "declares 2 links but holds 1"),
        ("# Nodes: 3 Edges: 5\n1 2\n2 3\n", "declares 5 edges"),
        ("<graphml><graph>\n<edge source=\"a\"/></graph></graphml>", "line 2: this element has no target"),
        ("<graphml><graph><edge source=\"a\" target=\"b\"/>", "ends inside"),
    ];
    for (text, words) in cases {
        let message = read(text).map(|loaded| loaded.network).unwrap_err().to_string();
        assert!(message.starts_with("file") && message.contains(words), "{text}: {message}");
    }
    let grouped = ReadOptions::default().with_decimal(',').unwrap().read_bytes("file", "a;b;1.234\nb;c;1.234,5\n");
    assert_eq!(grouped.unwrap().network.resistances(), [1234.0, 1234.0, 1234.5, 1234.5]);
}

#[test]
fn labels_match_however_their_accents_or_numbers_are_written() {
    let accented = read("source,target\nZu\u{308}rich,B\u{e2}le\n").unwrap().network;
    assert_eq!([accented.node("Z\u{fc}rich").unwrap(), accented.node("Ba\u{302}le").unwrap()], [0, 1]);
    let matrix = |header: &str| arcs(&read(format!("{header}\n1,0,1.5,2\n2,1.5,0,3\n3,2,3,0\n")).unwrap().network);
    assert_eq!(matrix(",1E+00,2.0,3"), matrix(",1,2,3"));
}

#[test]
fn assumptions_are_noted() {
    let cases = [
        ("source,target,weight\na,b,1\n", "--affinity weight"),
        ("source,target,minutes\na,b,3\n", "--resistance \"minutes\""),
        ("source,target\na,b\nb,a\n", "both ways"),
        ("source,target\n1,2.0\n2,3.0\n", "are two nodes"),
        ("0,1,2\n1,2,1.5\n2,3,1\n3,4,2\n4,1,2\n", "--header yes"),
    ];
    for (text, words) in cases {
        assert!(read(text).unwrap().notes.join("\n").contains(words), "{text}");
    }
    assert!(read(CLEAN).unwrap().notes.is_empty());
}

#[test]
fn bounds_and_directions_follow_the_rows() {
    let network =
        read("source,target,type,capacity,min_flow\na,b,Undirected,2,0.5\nb,c,Directed,,\nc,c,Undirected,NA,\n")
            .unwrap()
            .network;
    assert!(network.arcs().eq([(0, 1), (1, 0), (1, 2), (2, 2)]));
    assert_eq!(
        (network.capacities().unwrap(), network.min_flows().unwrap()),
        (&[2.0, 2.0, f64::INFINITY, f64::INFINITY][..], &[0.5, 0.0, 0.0, 0.0][..])
    );
    assert!(read("# Directed graph (by SNAP): x\n# FromNodeId\tToNodeId\n0\t1\n").unwrap().network.is_directed());
    let chosen = ReadOptions::default()
        .with_direction(Direction::Directed)
        .with_affinity("3")
        .read_bytes("file", "a b 3\na c 1\n")
        .unwrap()
        .network;
    assert_eq!((chosen.walk(), chosen.resistances()), (&[0.75, 0.25][..], &[1.0, 1.0][..]));
}

#[test]
fn tntp_has_times_optional_capacities_and_zones() {
    let text = "<NUMBER OF ZONES> 3\n<FIRST THRU NODE> 4\n<NUMBER OF LINKS> 4\n<END OF METADATA>\n\n\
        ~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\t;\n\t1\t2\t10\t9\t1\t;\n\t2\t3\t10\t9\t0\t;\n\t1\t4\t20\t9\t5\t;\n\t4\t3\t20\t9\t5;\n";
    let loaded = read(text).unwrap();
    assert_eq!(
        (loaded.format, loaded.network.resistances(), loaded.network.capacities()),
        (FileFormat::Tntp, &[1.0, 0.0, 5.0, 5.0][..], None)
    );
    let problem = Problem::new(&loaded.network, "1", "3").unwrap().temperature(0.0);
    assert_eq!(
        [problem.clone(), problem.no_through_zones()]
            .map(|problem| Solver::default().solve(&problem).unwrap().energy()),
        [1.0, 10.0]
    );
    let distances = thermopath::analysis::AllPairs::new(&loaded.network)
        .beta(f64::INFINITY)
        .no_through_zones()
        .distances(&Default::default());
    assert_eq!(distances.unwrap().matrix.row(0).iter().copied().collect::<Vec<f64>>(), [0.0, 1.0, 10.0, 5.0]);
    assert_eq!(
        ReadOptions::default()
            .with_capacity("capacity")
            .read_bytes("file", text)
            .unwrap()
            .network
            .capacities()
            .unwrap(),
        [10.0, 10.0, 20.0, 20.0]
    );
}

#[test]
fn a_walk_matrix_gives_w_and_may_step_where_r_is_zero() {
    let walk = file("0,0.25,0.75\n1,0,0\n0.5,0.5,0\n");
    let network = ReadOptions::default()
        .with_walk_matrix(walk.path())
        .read_bytes("file", "0,1,2\n3,0,7\n0,4,0\n")
        .unwrap()
        .network;
    assert_eq!(
        network.walk_matrix().unwrap(),
        thermopath::nalgebra::dmatrix![0.0, 0.25, 0.75; 1.0, 0.0, 0.0; 0.5, 0.5, 0.0]
    );
    assert_eq!(network.resistances()[network.arcs_between("3", "1").unwrap()[0]], 0.0);
}

#[test]
fn rasters_have_barriers_coordinates_and_layers() {
    let corner = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -1\n1 2 4\n3 -1.0 1\n";
    let others = [
        "NCOLS 3\r\nNROWS 2\r\nXLLCENTER 105\r\nYLLCENTER 205\r\nDX 10\r\nDY 10\r\nNODATA_VALUE -3.4028234663852886e+38\r\n1 2,0 4 3\r\n-3.402823e+38 1",
        "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\n1 2 4\n3 inf 1\n",
        "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nnodata_value NA\n1 2 4\n3 NA 1\n",
    ];
    let network = read(corner).unwrap().network;
    for other in others {
        let other = read(other).unwrap().network;
        assert_eq!((arcs(&other), other.node("129,201").unwrap()), (arcs(&network), 4));
    }
    assert_relative_eq!(network.resistances()[network.arcs_between("r0c1", "r1c0").unwrap()[0]], 2.5 * 2f64.sqrt());
    assert!(network.node("115,205").unwrap_err().to_string().contains("barrier") && network.node("0,0").is_err());

    let written = file("");
    network.to_raster(&[1.0, 2.0, 3.0, 4.0, 0.5]).unwrap().save(written.path()).unwrap();
    assert!(std::fs::read_to_string(written.path()).unwrap().starts_with(&corner[..corner.len() - 15]));
    assert_eq!(ReadOptions::default().read_weights(&network, written.path()).unwrap().value, [1.0, 2.0, 3.0, 4.0, 0.5]);
    let narrow = file("ncols 2\nnrows 3\n1 1 1 1 1 1\n");
    assert!(
        ReadOptions::default()
            .read_weights(&network, narrow.path())
            .unwrap_err()
            .to_string()
            .contains("3 rows by 2 columns")
    );

    let affinities = Network::from_raster(
        &Raster::new(1, 3, vec![0.5, 0.25, 0.0]).unwrap(),
        CellMeaning::Affinity,
        Neighbours::Four,
    )
    .unwrap();
    assert_eq!((affinities.affinities(), affinities.resistances()), (&[0.25, 0.5][..], &[4f64.ln(), 2f64.ln()][..]));
}

#[test]
fn files_about_nodes_take_the_same_variety() {
    let (network, options) = (read(CLEAN).unwrap().network, ReadOptions::default());
    for text in [
        "node,weight\n1,0.5\n4,2\n",
        "1 0.5\n4 2\n",
        "Habitats\n\nWeight;ID\r0,5;1\r2;4\r",
        ",node,weight\n0,1,0.5\n1,4,2.0\n",
        ",0\n1,0.5\n4,2\n",
    ] {
        assert_eq!(options.read_weights(&network, file(text).path()).unwrap().value, [0.5, 0.0, 2.0, 0.0], "{text}");
    }
    for text in ["4\n1\n", "node\n4\n1\n", "4,1\n", "\"\",\"x\"\n\"1\",\"4\"\n\"2\",\"1\"\n"] {
        assert_eq!(options.read_nodes(&network, file(text).path()).unwrap().value, [2, 0], "{text}");
    }
    for text in ["1,2,4\n3,4\n", "Trips\n1;2;4\n3;4;\n;;\n", "1 -> 2 -> 4\n3 -> 4\n", ",0,1,2\n0,1,2,4.0\n1,3,4,\n"] {
        assert_eq!(
            options.read_paths(&network, file(text).path()).unwrap().value.as_slice(),
            [vec![0, 1, 2], vec![3, 2]],
            "{text}"
        );
    }
    let positions = options.read_positions(
        &network,
        file("Node\tX\tY\t;\n1\t0\t1\t;\n2\t2\t3\t;\n3\t4\t5\t;\n4\t6\t7\t;\n9\t0\t0\t;\n").path(),
    );
    assert_eq!(positions.unwrap().value, [[0.0, 1.0], [2.0, 3.0], [6.0, 7.0], [4.0, 5.0]]);
    assert!(
        options
            .read_paths(&network, file("1,2\n\n1,4\n").path())
            .unwrap_err()
            .to_string()
            .contains("line 3: there is no arc")
    );
    for (text, words) in [
        ("node,weight\n1,1\n1,2\n", "already listed on line 2"),
        ("node,weight\n1,1\n5,2\n", "line 3: there is no node"),
        ("1,-1\n", "line 1"),
    ] {
        assert!(options.read_weights(&network, file(text).path()).unwrap_err().to_string().contains(words), "{text}");
    }
}

#[test]
fn a_large_file_read_in_parallel_keeps_its_order_and_line_numbers() {
    let rows: String = (0..200_000).map(|node| format!("n{node},n{},{}.5\n", node + 1, node % 7)).collect();
    let network = read(rows.as_str()).unwrap().network;
    assert!(
        network.arcs().step_by(2).eq((0..200_000).map(|node| (node, node + 1)))
            && network.resistances()[399_998] == 2.5
    );
    assert!(read(rows + "x,y,-1\n").unwrap_err().to_string().contains("line 200001"));
}
