"""A network that remembers its files and its corrections, so that it can be written back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from gpsloop.formats.text.source import Source
from gpsloop.model.edits import Edit, edited
from gpsloop.model.network import Network


@dataclass(frozen=True, eq=False, repr=False)
class SourcedNetwork(Network):
    sources: tuple[Source, ...] = ()
    edits: tuple[Edit, ...] = ()  # since the sources were read

    @classmethod
    def of(cls, network: Network) -> SourcedNetwork:
        if isinstance(network, cls):
            return network
        return cls(**{field.name: getattr(network, field.name) for field in fields(network)})

    def corrected(self, edits: Sequence[Edit]) -> SourcedNetwork:
        """An arc edited again keeps its first record as the observed one, and stays fitted."""
        history = {edit.index: edit for edit in self.edits}
        for edit in edits:
            kind = "fitted" if self.fitted[edit.index] and edit.new.enabled else edit.kind
            history[edit.index] = replace(edit, kind=kind, old=history.get(edit.index, edit).old)
        return replace(edited(self, edits), edits=tuple(history[k] for k in sorted(history)))

    def new_stations(self) -> list[str]:
        """Those that a correction named, and the files do not have."""
        changed = {edit.index for edit in self.edits}
        known = {name for edit in self.edits for name in (edit.old.start, edit.old.end)}
        known |= {
            self.stations[s] for s in np.delete(self.ends, list(changed), axis=0).ravel().tolist()
        }
        return [name for name in self.stations if name not in known]
