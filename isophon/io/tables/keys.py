"""The keys `columns`, `defaults` and `where`: which of a table's cells are meant."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from isophon.engine.settings.base import LayerKeys
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import section_of, some
from isophon.io.files import did_you_mean
from isophon.io.tables.bands import with_thirds, years_among
from isophon.io.tables.columns import (
    SHAPEFILE_NAME_LENGTH,
    Column,
    HeaderIndex,
    fold,
    readings,
    word_key,
)
from isophon.io.tables.layout import Records, cell_text
from isophon.io.tables.numbers import is_empty, parse_cells, split_number
from isophon.remarks import Remark


class NoRowsError(InputError):
    """Nothing is left of a table, which is in order for one window of a large layer."""


class Selection:
    def __init__(
        self,
        columns: Sequence[Column],
        keys: LayerKeys | None,
        context: ReadContext,
        key: str,
        name: str,
    ) -> None:
        """`keys` is None for an input that has no section of its own."""
        self.has_keys, keys = keys is not None, keys or LayerKeys()
        self._label_keys = {key for one in columns if one.is_label for key in one.keys if key}
        columns = [column for column in columns if not column.is_label]
        self.own_columns = columns
        every, self.thirds = with_thirds(columns)
        self.columns = {column.name: column for column in every}
        self.keys, self.context, self.key, self.name = keys, context, key, name
        self._index = HeaderIndex(every)
        self._renamed = self._by_our_name(keys.columns, "columns")
        self.defaults = self._by_our_name(keys.defaults, "defaults")
        if thirds := sorted(self.defaults.keys() - {column.name for column in columns}):
            raise InputError(f"{key}.defaults: {thirds[0]} is a third octave. Give octaves here.")
        named = (*self._renamed.values(), *keys.where)
        self._named = {*map(word_key, named), *(readings(header)[0][0] for header in named)}
        self.section = section_of(key)

    def columns_key(self, name: str, header: str) -> str:
        """The `columns` key with one more entry, so that following it loses none."""
        entries = (self._renamed | {name: header}).items()
        pairs = [f"{ours} = {json.dumps(theirs, ensure_ascii=False)}" for ours, theirs in entries]
        return f"columns = {{ {', '.join(pairs)} }}"

    def _by_our_name(self, given: dict[str, Any], key: str) -> dict[str, Any]:
        known = {}
        for word, value in given.items():
            column = self._index.by_key.get(word_key(word))
            if column is None:
                turned = key == "columns" and word_key(value) in self._index.by_key
                hint = f' Our name comes first: {value} = "{word}".' if turned else ""
                raise InputError(
                    f'{self.key}.{key}: "{word}" is not a column that isophon reads here.'
                    + (hint or did_you_mean(word, self.columns))
                    + f" It reads: {some([column.name for column in self.own_columns], 80)}."
                )
            known[column.name] = value
        return known

    def meaning(self, header: str) -> str | None:
        """What a header may stand for; None if it is of no interest."""
        if match := self._index.match(header) or self._index.stand_in(header):
            return match[0].name
        asked = (
            key for key, _ in readings(header) if key in self._named or key in self._label_keys
        )
        return next(asked, None)

    def labels(self, records: Records) -> dict[str, int]:
        """The position of each header that a label column asks for."""
        headers = {records.headers[at]: at for at in records.cells}
        return {text: at for text, at in headers.items() if word_key(text) in self._label_keys}

    def is_wanted(self, header: str) -> bool:
        """Whether `assign` or `where` may need a column's cells."""
        return self.meaning(header) is not None or self._index.cut_off(header) is not None

    def is_accounted_for(self, header: str) -> bool:
        """Whether a column that is not read serves `where`, or has lost to one of its kind."""
        match = self._index.match(header)
        if match and match[0] not in self.own_columns:
            return False
        return bool(match) or self.is_named(header)

    def is_named(self, header: str) -> bool:
        """In `columns` or `where`."""
        return any(key in self._named for key, _ in readings(header))

    def assign(self, records: Records) -> dict[str, int]:
        """The position of each of our columns that the table has."""
        found = {
            name: self._position(records, header, f"columns.{name}")
            for name, header in self._renamed.items()
        }
        candidates: dict[str, list[tuple[int, int]]] = {}
        years = years_among(records.headers)
        for at, header in enumerate(records.headers):
            match = None if at in years else self._index.match(header)
            if match and match[0].name not in found and at not in found.values():
                candidates.setdefault(match[0].name, []).append((match[1], at))
        found |= {name: self._pick(records, name, sorted(c)) for name, c in candidates.items()}
        for name in found.keys() - self._renamed.keys():
            self._refuse_cut_off(records, name, records.headers[found[name]])
        self._add_less_certain(records, found)
        return found

    def _refuse_cut_off(self, records: Records, name: str, header: str) -> None:
        """A Shapefile makes "absorption" and "absorpti_1" of absorption_63 and absorption_125."""
        is_third = self.columns[name] not in self.own_columns
        is_doubtful = _has_namesake(header, records) or (is_third and records.has_cut_names)
        if len(header) != SHAPEFILE_NAME_LENGTH or not is_doubtful:
            return
        start = word_key(header)
        longer = {c.name for key, c in self._index.by_key.items() if key.startswith(start)}
        if others := [one.name for one in self.own_columns if one.name in longer - {name}]:
            raise InputError(
                f'{self.name}: the column "{header}" may be {name} or, cut to the ten letters of '
                f"a Shapefile, {some(others, 3)}. Save the layer as a GeoPackage with whole names, "
                f"or say what each column is in {self.section}.columns."
            )

    def _add_less_certain(self, records: Records, found: dict[str, int]) -> None:
        """Stand-ins and names that were cut off, for the columns that lack or are empty."""
        candidates = []
        for at in records.cells.keys() - found.values():
            header = records.headers[at]
            if match := self._index.stand_in(header):
                candidates.append((match[1], at, match[0], False))
            elif records.has_cut_names and not self._index.match(header):
                column = self._index.cut_off(header)
                if column and not _has_namesake(header, records):
                    candidates.append((0, at, column, True))
        for _, at, column, is_cut in sorted(candidates, key=lambda candidate: candidate[:2]):
            own = records.cells[found[column.name]] if column.name in found else ()
            is_open = column.name not in self._renamed and all(map(is_empty, own))
            if is_open and _holds(records.cells[at], column):
                found[column.name] = at
                values = {"name": self.name, "header": records.headers[at], "ours": column.name}
                if is_cut and column.name == "lwa" and "lwa_night" not in found:
                    setting = self.columns_key("lwa", records.headers[at])
                    self.context.warn(
                        Remark(
                            "unread.cut_off_power", setting=setting, section=self.section, **values
                        )
                    )
                else:
                    self.context.assume(
                        Remark("unread.cut_off_name" if is_cut else "unread.stand_in", **values)
                    )

    def _pick(self, records: Records, name: str, ranked: list[tuple[int, int]]) -> int:
        if len(ranked) > 1:
            ranked = [c for c in ranked if not all(map(is_empty, records.cells[c[1]]))] or ranked
        (rank, best), others = ranked[0], ranked[1:]
        others = [c for c in others if not np.array_equal(records.cells[c[1]], records.cells[best])]
        if not others or self.columns[name].first_wins:
            return best
        quoted = [f'"{records.headers[at]}"' for _, at in [ranked[0], *others]]
        headers = Remark("common.and", items=quoted)
        if rank > 0 or others[0][0] == 0:
            raise InputError(
                f"{self.name}: the columns {headers} could each be {name}. Rename one, or in "
                f"{self.section} set {self.columns_key(name, 'the one you mean')}."
            )
        self.context.assume(
            Remark("tables.first_column", name=self.name, headers=headers, column=name)
        )
        return best

    def _position(self, records: Records, header: str, key: str) -> int:
        tests = (
            lambda theirs: theirs == header.strip(),
            lambda theirs: fold(theirs) == fold(header),
            lambda theirs: any(word_key(header) == found for found, _ in readings(theirs)),
        )
        for test in tests:
            matches = [at for at in records.cells if test(records.headers[at])]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(
                    f'{self.key}.{key}: {self.name} has several columns "{header}". Rename one.'
                )
        headers = [theirs for theirs in records.headers if theirs]
        raise InputError(
            f'{self.key}.{key}: {self.name} has no column "{header}".'
            f"{did_you_mean(header, headers)} Its columns are: {some(headers, 40) or 'none'}."
            f"{records.header_doubt}"
        )

    def matching_rows(self, records: Records) -> np.ndarray:
        """The positions of the records that `where` keeps."""
        if not records.count:
            raise InputError(
                f"{self.name} has no rows of data. Give a header and at least one row below it."
                f"{records.header_doubt}"
            )
        keep = np.ones(records.count, dtype=bool)
        for header, wanted in self.keys.where.items():
            at = self._where_position(records, header)
            words = [cell_text(cell) for cell in records.cells[at]]
            counts = Counter(words)
            options = wanted if isinstance(wanted, list | tuple | set) else [wanted]
            hits = [{word for word in counts if _equal(word, option)} for option in options]
            accepted = set().union(*hits)
            held = some([f'"{word[:40]}"' for word, _ in counts.most_common(12)], 12, len(counts))
            for option in (option for option, hit in zip(options, hits, strict=True) if not hit):
                message = Remark(
                    "tables.where_no_row",
                    key=self.key,
                    name=self.name,
                    header=header,
                    value=str(option),
                )
                if not accepted:
                    raise NoRowsError(Remark("tables.where_choices", message=message, held=held))
                self.context.warn(Remark("tables.where_values", message=message, held=held))
            keep &= np.array([word in accepted for word in words])
        keep[list(records.broken)] = True  # their cells prove nothing
        if not keep.any():
            raise NoRowsError(Remark("tables.where_none", key=self.key, name=self.name))
        if self.keys.where:
            self.context.assume(
                Remark("tables.where_keeps", name=self.name, kept=keep.sum(), total=len(keep))
            )
        return np.flatnonzero(keep)

    def _where_position(self, records: Records, header: str) -> int:
        """`where` takes the user's header or, failing that, our name for the column."""
        if not any(word_key(header) == word_key(theirs) for theirs in records.headers):
            ours = (text for text in records.headers if self.meaning(text) == header)
            header = self._renamed.get(header) or next(ours, header)
        return self._position(records, header, "where")


def _has_namesake(header: str, records: Records) -> bool:
    """GDAL numbers the names that are the same once they are cut."""
    return header[: SHAPEFILE_NAME_LENGTH - 2] + "_1" in set(records.headers) - {header}


def _holds(cells: np.ndarray, column: Column) -> bool:
    """Whether it has cells, and all are what the column takes. If not, it gets a warning."""
    filled = sum(not is_empty(cell) for cell in cells)
    if column.units is None:
        return filled > 0
    values = parse_cells(cells, column).values
    return 0 < filled == ((values >= column.low) & (values <= column.high)).sum()


def _equal(word: str, wanted: Any) -> bool:
    if isinstance(wanted, bool):
        return fold(word) in (("true", "wahr", "1") if wanted else ("false", "falsch", "0"))
    if isinstance(wanted, int | float):
        number = split_number(word)
        return number is not None and not number.unit and number.value == wanted
    return fold(word).split() == fold(str(wanted)).split()
