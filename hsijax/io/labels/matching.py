"""Give the classes of several label maps one set of ids, by their names where they have any."""

import itertools
import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hsijax.io.labels.legend import ZERO, LabelMap, compact

logger = logging.getLogger(__name__)


def match_classes(maps: Sequence[LabelMap], *, exact_names: bool = False) -> list[LabelMap]:
    """The first file's ids stand. Classes that have only names follow, in alphabetical order."""
    classes = [_classes(layer) for layer in maps]
    taken = {i for layer, ids in zip(maps, classes, strict=True) if not layer.by_name for i in ids}
    registry = _Registry(exact_names, taken)
    tables: list[dict[int, int]] = [{} for _ in maps]
    for layer, ids, table in zip(maps, classes, tables, strict=True):
        if not layer.by_name:
            table |= registry.add_numbered(layer, ids)
    named = (
        (layer.names[i], index, i)
        for index, (layer, ids) in enumerate(zip(maps, classes, strict=True))
        for i in ids
        if layer.by_name
    )
    for name, index, i in sorted(named):
        tables[index][i] = registry.add_named(maps[index], name)
    return [
        _renumbered(layer, table, registry.names) for layer, table in zip(maps, tables, strict=True)
    ]


def masks_as_classes(maps: Sequence[LabelMap]) -> list[LabelMap]:
    """Several masks that hold the same single value are a class each, named as their files are."""
    values = (
        [np.unique(layer.ids[layer.ids != 0]).tolist() for layer in maps] if len(maps) > 1 else []
    )
    marks = {i for found in values for i in found}
    if len(marks) != 1 or not all(layer.is_mask for layer in maps):
        return list(maps)
    paths = [layer.path.with_suffix("") for layer in maps]
    stems = [path.name for path in paths]
    words = [
        re.findall(r"[^\W_]+", text) for text in (stems if len(set(stems)) > 1 else map(str, paths))
    ]
    common = set.intersection(*map(set, words))
    words = [[word for word in found if word not in common] for found in words]
    names = [" ".join(word for word in found if not word.isdigit()) for found in words]
    if not all(names):
        names = [" ".join(found) or stem for found, stem in zip(words, stems, strict=True)]
    logger.warning(
        "%s and the other masks are a class each, named by their files: %s",
        *(maps[0].path, ", ".join(dict.fromkeys(names))),
    )
    return [
        layer._replace(
            ids=(layer.ids != 0).astype(np.int8), names={1: name}, colours={}, by_name=True
        )
        for layer, name in zip(maps, names, strict=True)
    ]


def merge(maps: Sequence[LabelMap]) -> LabelMap:
    """One map from several of one cube, whose classes are matched."""
    first, *others = maps
    if not others:
        return first
    ids, disputed = np.zeros(first.ids.shape, np.int64), np.zeros(first.ids.shape, bool)
    regions = np.zeros(first.ids.shape, np.int64)
    for layer in maps:
        disputed |= (ids != 0) & (layer.ids != 0) & (ids != layer.ids)
        ids = np.where(layer.ids != 0, layer.ids, ids)
        if layer.regions is not None:
            regions = np.where(layer.regions > 0, layer.regions + regions.max(), regions)
    if disputed.any():
        logger.warning(
            "%d pixels on which the label files disagree stay unlabelled", disputed.sum()
        )
    return first._replace(
        ids=compact(np.where(disputed, 0, ids)),
        names={i: name for layer in maps for i, name in layer.names.items()},
        colours={i: colour for layer in maps[::-1] for i, colour in layer.colours.items()},
        files=tuple(file for layer in maps for file in layer.files),
        asked=tuple(point for layer in maps for point in layer.asked),
        regions=compact(regions) if regions.any() else None,
    )


def _classes(labels: LabelMap) -> list[int]:
    # Named classes count even if they miss this cube, so that ids do not depend on the cube.
    return (
        sorted(labels.names) if labels.by_name else np.unique(labels.ids[labels.ids != 0]).tolist()
    )


class _Registry:
    def __init__(self, exact: bool, taken: set[int]) -> None:
        self.exact, self.taken, self.texts = exact, taken, set[int]()
        self.names: dict[int, str] = {}
        self.alike: dict[str, list[int]] = defaultdict(list)
        self.unused = (i for i in itertools.count(1) if i not in taken)
        self.zero = 0
        self.said = set[str]()

    def add_numbered(self, labels: LabelMap, ids: list[int]) -> dict[int, int]:
        earlier, table = dict(self.names), {}
        for i in ids:
            name, new = labels.names.get(i, ""), i
            if i == ZERO:  # 0 marks no-data in every output
                self.zero = new = self.zero or self._free()
                self._say(f"the class 0 has the id {new} in maps and results", labels)
                name = labels.names.get(ZERO, "0")
            elif name and loosely(earlier.get(i, "")) != loosely(name):
                new = self._find(name, earlier) or (self._free() if i in earlier else i)
                if new != i:
                    self._say(f"its class {i}, {name!r}, is matched by name, and is {new}", labels)
            if name:
                self._name(labels, new, name)
            table[i] = new
        return table

    def add_named(self, labels: LabelMap, name: str) -> int:
        found = self._find(name, self.names)
        number = int(m[1]) if (m := re.fullmatch(r"(?:class\s*)?(\d+)", name, re.I)) else None
        if not found and number in self.taken and number not in self.texts:
            return number  # a class that another file knows by that id
        if not found:
            self.texts.add(found := self._free())
        self._name(labels, found, name)
        return found

    def _find(self, name: str, among: dict[int, str]) -> int:
        alike = [i for i in self.alike[loosely(name)] if i in among]
        same = [i for i in alike if among[i] == name]
        return next(iter(same + alike * (not self.exact)), 0)

    def _name(self, labels: LabelMap, i: int, name: str) -> None:
        outcome = (
            "one class; dataset.exact_names=true keeps them apart"
            if i in self.names
            else "two classes"
        )
        for other in map(self.names.get, self.alike[loosely(name)]):
            if other != name:
                self._say(
                    f"{other!r} and {name!r} differ only in spaces or case, and are {outcome}",
                    labels,
                )
        if i not in self.names:
            self.names[i] = name
            self.alike[loosely(name)].append(i)

    def _free(self) -> int:
        self.taken.add(free := next(self.unused))
        return free

    def _say(self, notice: str, labels: LabelMap) -> None:
        if notice not in self.said:
            self.said.add(notice)
            logger.warning("%s: %s", labels.path, notice)


def loosely(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _renumbered(labels: LabelMap, table: dict[int, int], names: dict[int, str]) -> LabelMap:
    ids = labels.ids
    if any(old != new for old, new in table.items()):
        old, new = np.transpose(sorted({0: 0, **table}.items()))
        ids = compact(new)[np.searchsorted(old, ids)]
    painted = {ZERO: labels.colours[0]} if 0 in labels.colours else {}
    colours = {
        table[i]: colour for i, colour in {**painted, **labels.colours}.items() if i in table
    }
    used_names = {i: names[i] for i in table.values() if i in names}
    return labels._replace(ids=ids, names=used_names, colours=colours, by_name=False)
