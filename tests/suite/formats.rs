//! Graph formats, directions, conductances and rasters' meanings.

use approx::assert_relative_eq;
use thermopath::analysis::PResistance;
use thermopath::io::{Loaded, ReadOptions, Walk};
use thermopath::{Average, CellMeaning, Neighbours, Network, Raster};

/// The ring 1 → 2 → 3 → 1 with the resistances 5, 6 and 1.
pub const RINGS: [&str; 11] = [
    "Creator \"x\"\ngraph [ directed 1 node [ id 7 label \"1\" ] node [ id 8 label \"2\" ] node [ id 9 label \"3\" ]\nedge [ source 7 target 8 weight 5 ] edge [ source 8 target 9 weight 6 ] edge [ source 9 target 7 weight 1 ] ]",
    r#"<gexf><graph defaultedgetype="directed"><attributes class="edge"><attribute id="0" title="cost"><default>1</default></attribute></attributes><edges><edge source="1" target="2"><attvalues><attvalue for="0" value="5"/></attvalues></edge><edge source="2" target="3"><attvalues><attvalue for="0" value="6"/></attvalues></edge><edge source="3" target="1"/></edges></graph></gexf>"#,
    "*Vertices 3\n1 \"1\" 0.1 0.2\n*Arcs\n1 2 5 c Blue\n2 3 6\n3 1\n",
    "*Vertices 3\n*Matrix\n0 5 0\n0 0 6\n1 0 0\n",
    "c ring\np sp 3 3\na 1 2 5\na 2 3 6\na 3 1 1\n",
    "p min 3 3\nn 1 4\na 1 2 0 9 5\na 2 3 0 9 6\na 3 1 0 9 1\n",
    "link,a,b,directed,length\n7,1,2,1,5\n8,2,3,yes,6\n9,3,1,1,1\n",
    "id,source,target,cost,reverse_cost\n7,1,2,5,-1\n8,3,2,-1,6\n9,3,1,1,-1\n",
    "%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 5\n2 3 0x1.8p+2\n3 1 1\n",
    "# Directed graph\n1.000\t2.000\t5\n2.000\t3.000\t6\n3.000\t1.000\t1\n",
    "source,target,conductance,Type\n1,2,0.2,Directed\n2,3,0.16666666666666667,Directed\n3,1,1,Directed\n",
];
pub const METIS: &str = "% a path\n3 2 1\n2 5\n1 5 3 6\n2 6\n";

fn read(text: &str) -> thermopath::Result<Loaded> {
    ReadOptions::default().read_bytes("file", text)
}

fn between(network: &Network, from: &str, to: &str, p: f64) -> f64 {
    PResistance::new(network).between(network.node(from).unwrap(), network.node(to).unwrap(), p).unwrap().resistance
}

#[test]
fn every_format_keeps_direction_and_weight() {
    for text in RINGS.into_iter().chain([METIS]) {
        let network = read(text).unwrap_or_else(|error| panic!("{text}: {error}")).network;
        assert_relative_eq!(between(&network, "1", "3", 1.0), 11.0, max_relative = 1e-12);
        assert_relative_eq!(
            between(&network, "3", "1", 1.0),
            if text == METIS { 11.0 } else { 1.0 },
            max_relative = 1e-12
        );
    }
}

#[test]
fn what_only_resembles_an_edge_list_is_refused_by_name() {
    for (text, name) in [
        ("1 2 3 4\n2 3 4\n3 4\n4\n", "adjacency"),
        ("7 pp 8\n8 pp 9\n", "SIF"),
        ("# a\nb 1\n# b\nc 2\n", "LGL"),
        ("<?xml version=\"1.0\"?><graph xmlns=\"http://www.cs.rpi.edu/XGMML\"/>", "XGMML"),
        ("name,interaction\nA (pp) B,pp\n", "Cytoscape"),
        (",a,b\na,0,1\nb,1,0\nTotal,1,1\n", "Total"),
        ("row,p,q,km\n10,1,2,5\n11,2,3,6\n12,3,1,1\n", "--source-column"),
        ("p sp 400000000 1\na 1 2 1\n", "limit"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(name), "{text}: {message}");
    }
}

#[test]
fn what_is_left_unused_or_closed_earns_a_note() {
    for (text, word) in [
        ("u,v,oneway,length\n1,2,yes,5\n", "oneway"),
        ("from,to,length,travel_time\n1,2,5,3\n", "travel_time"),
        ("from,to\nmill,ford\nFord,quay\n", "Ford"),
        ("from,to,cost\na,b,inf\nb,c,1\n", "infinite"),
    ] {
        assert!(read(text).unwrap().notes.concat().contains(word), "{text}");
    }
    let closed =
        ReadOptions::default().with_walk(Walk::InverseResistance).read_bytes("file", "from,to,cost\na,b,inf\nb,c,2\n");
    let closed = Network::from_bytes(&closed.unwrap().network.to_bytes()).unwrap();
    assert_eq!((closed.resistances()[0], closed.walk()), (f64::INFINITY, &[0.0, 0.0, 1.0, 1.0][..]));
}

#[test]
fn labels_that_editors_draw_find_their_nodes() {
    let drawn = r#"<graphml><graph><node id="n0"><data key="d"><y:ShapeNode><y:NodeLabel>mill<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node><edge source="n0" target="n1"/></graph></graphml>"#;
    assert_eq!(read(drawn).unwrap().network.node("mill").unwrap(), 0);
    assert_eq!(read("Old Mill\t10\n10\tNew Quay Road\n").unwrap().network.node("New Quay Road").unwrap(), 2);
}

#[test]
fn cells_are_averaged_as_asked_and_survive_a_geotiff() {
    let folder = tempfile::tempdir().unwrap();
    Raster::new(1, 3, vec![1.0, 4.0, f64::NAN]).unwrap().save(folder.path().join("cells.tif")).unwrap();
    let raster = Raster::read(folder.path().join("cells.tif")).unwrap();
    for (meaning, average, expected) in [
        (CellMeaning::Resistance, None, 2.5),
        (CellMeaning::Resistance, Some(Average::Conductance), 1.6),
        (CellMeaning::Conductance, None, 0.4),
        (CellMeaning::Conductance, Some(Average::Resistance), 0.625),
    ] {
        let network = Network::from_raster_averaging(&raster, meaning, Neighbours::Four, average).unwrap();
        assert_relative_eq!(between(&network, "r0c0", "1.5,0.5", 2.0), expected, max_relative = 1e-12);
        assert!(network.node("r0c2").unwrap_err().to_string().contains("barrier"));
    }
}

#[test]
fn trips_regions_and_points_may_have_a_title() {
    let (folder, town) = (tempfile::tempdir().unwrap(), thermopath::Network::read("examples/town.csv").unwrap());
    let (path, options) = (folder.path().join("titled.csv"), ReadOptions::default());
    let write = |rows: &str| std::fs::write(&path, format!("Survey of the town\n\n{rows}")).unwrap();
    write("origin,destination,amount\nhome,work,2\n");
    let trips = thermopath::Problem::for_demand(&town, options.read_trips(&town, &path).unwrap().value).unwrap();
    let solution = thermopath::Solver::default().solve(&trips.temperature(0.0)).unwrap();
    approx::assert_relative_eq!(solution.energy(), 24.0, max_relative = 1e-9);
    write("node,region\nhome,West\npark,west\n");
    let regions = options.read_regions(&town, &path).unwrap();
    assert_eq!(regions.value.names(), ["West", "west"]);
    assert!(regions.notes.iter().any(|note| note.contains("two sets")));
    let points = options.with_nearest(1).read_bytes("points", "Survey\nname,x,y\na,0,0\nb,3,4\n").unwrap();
    assert_eq!(points.network.resistances(), [5.0, 5.0]);
}
