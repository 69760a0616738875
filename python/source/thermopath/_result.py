"""What all results share: their fields, tables, pictures and pickles."""

import html
from collections.abc import Hashable
from typing import Any, ClassVar, Generic, Self, TypeVar, overload

import numpy as np

from . import _native
from ._options import FilePath
from .errors import InputError, warn_of
from .network import Network

T = TypeVar("T")

_NODE_COLUMNS = ("source", "target", "node")
_LARGEST_DRAWN_UNASKED = 50_000


class Field(Generic[T]):
    """A result's field, or a column of one of its tables. It is None if it was not computed."""

    def __init__(self, table: str | None = None, column: str | None = None) -> None:
        self.table, self.name = table, column

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = self.name or name

    @overload
    def __get__(self, result: None, owner: type) -> Self: ...
    @overload
    def __get__(self, result: "Result", owner: type) -> T: ...
    def __get__(self, result: "Result | None", owner: type) -> Any:
        if result is None:
            return self
        return (result._field(self.table) or {}).get(self.name) if self.table else result._field(str(self.name))


class Picture:
    """An SVG picture, which notebooks display."""

    def __init__(self, svg: str) -> None:
        self.svg = svg

    def _repr_svg_(self) -> str:
        return self.svg


class Page:
    """A page on which to explore a result, which notebooks display."""

    def __init__(self, text: str) -> None:
        self.html = text

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 640px; border: 1px solid #ddd"'
        return f'<iframe title="thermopath" {frame} srcdoc="{html.escape(self.html)}"></iframe>'


class Result:
    """A result. `print` shows it as the command does, and a notebook shows its picture."""

    _MAIN_TABLE: ClassVar[str | None] = None
    _SUMMARY: ClassVar[tuple[str, ...]] = ()

    def __init__(self, network: Network, report: _native.Report) -> None:
        self.network = network
        self._report = report
        self._fields: dict[str, Any] = {}
        warn_of(note for note in report.notes() if " has no effect: " in note)

    @property
    def notes(self) -> list[str]:
        """What you should know besides the numbers."""
        return self._report.notes()

    def to_pandas(self, table: str | None = None) -> Any:
        """A table, such as "arcs", "nodes" or "history", as a data frame. The default is the main one."""
        import pandas

        name = table or self._MAIN_TABLE
        if name is None:
            return pandas.DataFrame([{field: getattr(self, field) for field in self._SUMMARY}])
        columns = self._table(name).items()
        return pandas.DataFrame({key: self._nodes_at(data) if key in _NODE_COLUMNS else data for key, data in columns})

    def to_networkx(self) -> Any:
        """The network as a DiGraph, or a MultiDiGraph if arcs are parallel, with the results as attributes."""
        import networkx

        def rows(table: dict[str, Any]) -> list[dict[str, float]]:
            columns = {name: data.tolist() for name, data in table.items() if name not in _NODE_COLUMNS}
            return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

        arcs, by_arc = self.network.arcs, rows({"resistance": self.network.resistances, **self._table("arcs")})
        graph = networkx.DiGraph() if len(set(arcs)) == len(arcs) else networkx.MultiDiGraph()
        graph.add_nodes_from(self.network.nodes)
        graph.add_nodes_from(zip(self.network.nodes, rows(self._field("nodes") or {}), strict=False))
        graph.add_edges_from((*arc, data) for arc, data in zip(arcs, by_arc, strict=True))
        return graph

    def plot(
        self, path: FilePath | None = None, *, table: str | None = None, show: str | None = None, seed: int = 0
    ) -> Picture:
        """Draws the result, also to an .svg, .png or .html file. `show` names a column, such as "net_flow"."""
        return Picture(self._holding(table).plot(path, table, show, seed))

    def page(self, *, table: str | None = None, show: str | None = None, seed: int = 0) -> Page:
        """The page that `plot` writes to an .html file, for a notebook."""
        return Page(self._holding(table).page(table, show, seed))

    def save(self, path: FilePath, *, table: str | None = None, show: str | None = None) -> None:
        """Writes the result as the extension says: csv, tsv, json, graphml, asc, tif, or a picture as `plot` does."""
        if not self._holding(table).save(path, table, show):
            warn_of([f"{path} gets the table for people, which is cut short; name it .csv, .tsv or .json for all rows"])

    def _holding(self, table: str | None) -> _native.Report:
        """The report, with a table that is only computed on request."""
        if table not in ("coupling", "trips"):
            return self._report
        report = self._report.extra(table)
        if report is None:
            raise InputError(f"only a solution that was not pickled can compute the table {table!r}; solve again")
        return report

    def _field(self, name: str) -> Any:
        if name not in self._fields:
            self._fields[name] = self._holding(name).field(name)
        return self._fields[name]

    def _table(self, name: str) -> dict[str, Any]:
        table = self._field(name)
        if not isinstance(table, dict):
            raise InputError(f"this result has no table {name!r}")
        return table

    def _nodes_at(self, numbers: Any) -> list[Hashable]:
        if isinstance(numbers, list):
            return numbers
        return [self.network.nodes[number] for number in numbers.tolist()]

    def _repr_svg_(self) -> str | None:
        try:
            return self.plot().svg if len(self.network.nodes) <= _LARGEST_DRAWN_UNASKED else None
        except InputError:
            return None

    def __getstate__(self) -> dict[str, Any]:
        return {"report": self._report.to_bytes(), "nodes": self.network._nodes, "members": self.network._members}

    def __setstate__(self, state: dict[str, Any]) -> None:
        report, network = _native.Report.from_bytes(state["report"]), Network.__new__(Network)
        network._native, network._nodes = report.network(), state["nodes"]
        network._members = state.get("members", {})
        Result.__init__(self, network, report)

    def __str__(self) -> str:
        return self._report.text() + "".join(f"note: {note}\n" for note in self.notes)

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return f"<{' × '.join(map(str, value.shape))}>" if value.size > 4 else str(value)
            return f"{value:.7g}" if isinstance(value, float) else repr(value)

        return f"{type(self).__name__}({', '.join(f'{name}={short(getattr(self, name))}' for name in self._SUMMARY)})"
