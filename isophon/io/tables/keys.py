"""The keys `columns`, `defaults` and `where`: which of a table's cells are meant."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from isophon.engine.settings.base import LayerKeys
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.files import did_you_mean
from isophon.io.tables.columns import Column, HeaderIndex, fold, readings, word_key
from isophon.io.tables.layout import Records, cell_text
from isophon.io.tables.numbers import is_empty, split_number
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
        self.columns = {column.name: column for column in columns}
        self.keys, self.context, self.key, self.name = keys, context, key, name
        self._index = HeaderIndex(columns)
        self._renamed = self._by_our_name(keys.columns, "columns")
        self.defaults = self._by_our_name(keys.defaults, "defaults")
        self._named = {word_key(header) for header in (*self._renamed.values(), *keys.where)}
        self._named |= self._label_keys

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
                    + f" It reads: {some(list(self.columns), 60)}."
                )
            known[column.name] = value
        return known

    def meaning(self, header: str) -> str | None:
        """What a header may stand for; None if it is of no interest."""
        if match := self._index.match(header):
            return match[0].name
        return next((key for key, _ in readings(header) if key in self._named), None)

    def labels(self, records: Records) -> dict[str, int]:
        """The position of each header that a label column asks for."""
        headers = {records.headers[at]: at for at in records.cells}
        return {text: at for text, at in headers.items() if word_key(text) in self._label_keys}

    def assign(self, records: Records) -> dict[str, int]:
        """The position of each of our columns that the table has."""
        found = {
            name: self._position(records, header, f"columns.{name}")
            for name, header in self._renamed.items()
        }
        candidates: dict[str, list[tuple[int, int]]] = {}
        for at, header in enumerate(records.headers):
            match = self._index.match(header)
            if match and match[0].name not in found and at not in found.values():
                candidates.setdefault(match[0].name, []).append((match[1], at))
        found |= {name: self._pick(records, name, sorted(c)) for name, c in candidates.items()}
        self._warn_of_near_misses(records, found)
        return found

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
                f'{self.key} set columns = {{ {name} = "the one you mean" }}.'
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
        )

    def _warn_of_near_misses(self, records: Records, found: dict[str, int]) -> None:
        """A misspelt optional column would otherwise change levels unnoticed."""
        lacking = {key: c.name for key, c in self._index.by_key.items() if c.name not in found}
        for at, header in enumerate(records.headers[:500]):
            if at in records.cells:
                continue
            key = word_key(re.split(r"[(\[]", header[:100])[0])
            near = difflib.get_close_matches(key, lacking, n=1, cutoff=0.86)
            if near:
                name = lacking[near[0]]
                meant = Remark("tables.height_above_ground") if name == "height" else name
                self.context.warn(
                    Remark(
                        "tables.near_miss",
                        name=self.name,
                        header=header,
                        meant=meant,
                        column=name,
                        key=self.key,
                    )
                )

    def matching_rows(self, records: Records) -> np.ndarray:
        """The positions of the records that `where` keeps."""
        if not records.count:
            raise InputError(
                f"{self.name} has no rows of data. Give a header and at least one row below it."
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


def _equal(word: str, wanted: Any) -> bool:
    if isinstance(wanted, bool):
        return fold(word) in (("true", "wahr", "1") if wanted else ("false", "falsch", "0"))
    if isinstance(wanted, int | float):
        number = split_number(word)
        return number is not None and not number.unit and number.value == wanted
    return fold(word).split() == fold(str(wanted)).split()
