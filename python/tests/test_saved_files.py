"""Rasters as GDAL writes them, and workbooks as people keep them."""

import datetime
import itertools
import warnings

import numpy as np
import openpyxl
import pytest
import rasterio
import thermopath as tp
from openpyxl.chart import BarChart

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 6_000_000)}
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 32}
CELLS = np.random.default_rng(0).integers(1, 100, (3, 45, 37))


def write(path, cells, **options):
    count, height, width = cells.shape
    return rasterio.open(path, "w", "GTiff", width, height, count, dtype=cells.dtype, **(PLACE | options))


def assert_reads_as(path, cells, **options):
    found, twin = tp.Network(path, cells="conductance", **options), tp.Network(cells, cells="conductance")
    assert found.nodes == [f"r{row}c{column}" for row, column in twin.nodes]
    np.testing.assert_array_equal(found.resistances, twin.resistances)


@pytest.mark.parametrize("kind", ["uint8", "int16", "uint32", "int64", "float32", "float64"])
@pytest.mark.parametrize("compress", ["none", "lzw", "deflate", "zstd", "packbits"])
def test_every_layout_of_a_band(kind, compress, tmp_path):
    cells = (CELLS / 7 if kind.startswith("float") else CELLS).astype(kind)
    predictors = [1] if compress in ("none", "packbits") else [1, 2, 3] if kind.startswith("float") else [1, 2]
    for predictor, tiles, interleave, order in itertools.product(
        predictors, [{"blockysize": 7}, TILES], ["pixel", "band"], ["little", "big"]
    ):
        options = {"compress": compress, "predictor": predictor, "interleave": interleave, "endianness": order}
        with write(tmp_path / "in.tif", cells, **options, **tiles) as file:
            file.write(cells)
        with rasterio.open(tmp_path / "in.tif") as file:
            assert_reads_as(tmp_path / "in.tif", file.read(2), band=2)
    with pytest.raises(tp.ParseError, match="band"):
        tp.Network(tmp_path / "in.tif")


@pytest.mark.parametrize(("kind", "bits"), [("uint8", 1), ("uint8", 4), ("uint16", 12), ("float32", 16)])
def test_cells_of_few_bits(kind, bits, tmp_path):
    cells = (CELLS[:1] % 2**bits).astype(kind)
    with write(tmp_path / "in.tif", cells, nbits=bits) as file:
        file.write(cells)
    assert_reads_as(tmp_path / "in.tif", cells[0])


@pytest.mark.parametrize("way", ["sparse", "internal", "external", "sidecar", "alpha"])
def test_every_way_to_say_no_data(way, tmp_path):
    cells, path = CELLS[: 1 + (way == "alpha")].astype("uint8"), tmp_path / "in.tif"
    cells[0, :32, 16:32] = 200
    options = {"sparse": {"sparse_ok": True, "nodata": 200}, "alpha": {"alpha": "yes"}}.get(way, {})
    cells[1:] = 255 * (cells[0] != 200)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=way == "internal"), write(path, cells, **TILES, **options) as file:
        file.write(cells)
        if way.endswith("ternal"):
            file.write_mask(cells[0] != 200)
    if way == "sidecar":
        band = '<PAMRasterBand band="1"><NoDataValue>2.0E+02</NoDataValue></PAMRasterBand>'
        (tmp_path / "in.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    assert_reads_as(path, np.ma.masked_equal(cells[0], 200), band=1)


@pytest.mark.parametrize(
    ("options", "word", "order"),
    [
        ({"transform": rasterio.Affine(30, 0, 0, 0, 30, 100)}, "mirrored", np.s_[::-1]),
        ({"transform": rasterio.Affine(-30, 0, 0, 0, -30, 100)}, "mirrored", np.s_[:, ::-1]),
        ({"transform": rasterio.Affine(0.1, 0, 9, 0, -0.1, 60), "crs": "EPSG:4326"}, "degrees", np.s_[:]),
    ],
)
def test_an_unusual_place_earns_a_note(options, word, order, tmp_path):
    cells = CELLS[:1].astype("uint8")
    with write(tmp_path / "in.tif", cells, photometric="palette", **options) as file:
        file.write(cells)
        file.write_colormap(1, {value: (value, 0, 0) for value in range(256)})
    with pytest.warns(tp.ThermopathWarning, match=word):
        assert_reads_as(tmp_path / "in.tif", cells[0][order])


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"crs": "EPSG:32634"}, "32634"),
        ({"transform": rasterio.Affine(10, 0, 500_000, 0, -10, 6_000_000)}, "cell size"),
    ],
)
def test_a_layer_that_lies_elsewhere_earns_a_note(options, word, tmp_path):
    cells = CELLS[:1, :4, :4].astype("uint8")
    for name, own in (("land.tif", {}), ("layer.tif", options)):
        with write(tmp_path / name, cells, **own) as file:
            file.write(cells)
    with pytest.warns(tp.ThermopathWarning, match=word):
        tp.centrality(tmp_path / "land.tif", weights=tmp_path / "layer.tif")


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in [("from", "to", "resistance", "capacity", "remark"), *rows]:
        book.active.append(row)
    return book


def read(book, folder, **options):
    book.save(folder / "in.xlsx")
    with warnings.catch_warnings(action="ignore"):
        return tp.Network(folder / "in.xlsx", directed=True, **options)


def test_the_sheet_is_the_first_that_shows_cells_or_the_one_named(tmp_path):
    book = workbook(("a", "b", 1.5))
    hidden = book.create_sheet("old", 0)
    hidden.append(("a", "b", 9))
    hidden.sheet_state = "hidden"
    book.create_chartsheet("chart", 0).add_chart(BarChart())
    book.active = 2
    assert read(book, tmp_path).resistances == [1.5]
    assert read(book, tmp_path, sheet="old").resistances == [9]
    with pytest.raises(tp.ParseError, match='"old", "Sheet"'):
        read(book, tmp_path, sheet="new")


def test_merged_cells_spread_and_a_decimal_mark_is_for_text(tmp_path):
    book = workbook(("a", "b", 1.125, None, "#N/A"), (None, "c", "1.125"), ("b", "c", "2,5"))
    book.active.merge_cells("A2:A3")
    network = read(book, tmp_path, decimal=",")
    assert network.arcs == [("a", "b"), ("a", "c"), ("b", "c")]
    assert list(network.resistances) == [1.125, 1125, 2.5]


@pytest.mark.parametrize("column", [0, 2, 3])
@pytest.mark.parametrize(("cell", "word"), [(datetime.date(2020, 5, 1), "date"), ("#N/A", "#N/A"), ("=1+1", "formula")])
def test_a_cell_without_a_value_is_refused_where_it_is_used(column, cell, word, tmp_path):
    row = ["b", "c", 1, 1]
    row[column] = cell
    with pytest.raises(tp.ParseError, match=f"line 3.*{word}"):
        read(workbook(("a", "b", 1, 1), row), tmp_path)
