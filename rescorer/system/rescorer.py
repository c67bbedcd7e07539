"""Rescoring with a system from `auto`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rescorer.engine.binding import SKIP, Binder
from rescorer.engine.rescoring import (
    OldModel,
    OldModelRemover,
    Rescored,
    Rescorer,
    Rescoring,
    Tuned,
    explain_model_error,
    view_of,
)
from rescorer.engine.search import best_path, posteriors, prune
from rescorer.engine.viewing import Viewed, Viewer
from rescorer.engine.weights import Weights
from rescorer.lattice import RANK, SEARCHED, Failure, Lattice, LatticeError
from rescorer.lm.checks import ModelError
from rescorer.support.arrays import Array, Ints
from rescorer.support.errors import log, usage_error
from rescorer.support.parallel import ordered_map
from rescorer.system.columns import model_columns
from rescorer.system.combination import MIXTURE
from rescorer.system.fusion import SystemFusion
from rescorer.system.histories import distinct_rows, split_by_history
from rescorer.system.input_kinds import DESCRIPTIONS, kind_of
from rescorer.system.model import System
from rescorer.system.neural.columns import NeuralColumns
from rescorer.system.parts import HISTORY
from rescorer.system.posteriors import WIDE, SystemSearch, SystemSettings
from rescorer.system.ranks import rank_columns
from rescorer.system.recording import ExpectedCounts
from rescorer.text.case import in_known_case
from rescorer.text.pieces import Marks
from rescorer.text.style import is_written
from rescorer.text.view import View
from rescorer.text.vocabulary import END, UNKNOWN

_INPUT_ARCS, _EXPANDED_ARCS, _KEPT_ARCS = 20_000, 400_000, 8_000
_SECONDS = 30
_BEAM = 10.0  # under the guide's weights
_LEAST_POSTERIOR = 1e-3
_LARGEST_SCORE = 20.0  # of an added model, or of its ratio: a boost has no bound, nor has a refusal
_EARLIER = 8  # utterances that an added model is offered as context


@dataclass(frozen=True)
class _Utterance:
    """What the first pass says about an utterance of a known recording."""

    counts: ExpectedCounts
    recording: str
    said: Sequence[Sequence[str]]  # the words of all the recording's utterances
    number: int  # among those


class SystemRescorer(Rescoring):
    """A system's second pass. After `collect_counts`, utterances learn from their recording."""

    looks_ahead = True
    model: System
    tuned: Tuned

    def __init__(
        self,
        system: System,
        old: OldModel,
        case: str = "auto",
        domains: Mapping[str, str] | str | None = None,
        neural: NeuralColumns | None = None,
        oov_penalty: float = 0.0,
        pieces: Marks = (),
        search: Mapping[str, Any] | None = None,
    ) -> None:
        """`domains` is each utterance's domain, or the one domain of all. `search` overrules the
        system's settings for the search over posteriors."""
        if isinstance(domains, str) and domains not in system.domains:
            names = ", ".join(system.domains)
            raise usage_error(f"The system has no domain {domains!r}. Choose one of: {names}.")
        self.domains = (
            domains if isinstance(domains, str) else {**system.utt2domain, **(domains or {})}
        )
        self.model, self.neural, self.oov_penalty = system, neural, oov_penalty
        self.can_fork = neural is None
        self._first_pass = Weights(*system.first_pass)  # type: ignore[arg-type]
        weights = Weights(system.lmwt, system.wip, sharpness=system.sharpness)
        self.tuned = Tuned(weights, self._first_pass, system.mbr, system.utt2doc)
        self._remove = OldModelRemover(system.old if old is None else old, case)  # type: ignore[arg-type]
        self._bind = Binder(system.vocabulary, case)
        self._added = [Rescorer(model, "none", case) for model in system.models]
        view, style = None, system.written
        if style is not None:
            view = View(system.vocabulary, system.word_weights, case, style.language, style)
        is_first_pass = not system.combination.linear[MIXTURE]
        self.viewer = Viewer(system.vocabulary, view, pieces, pools=not is_first_pass)
        for added in self._added:
            own = None if style is None else view_of(added.model, case, style.language)
            added.viewer = Viewer(added.model.vocabulary, own, (), pools=False)
        self.search = SystemSearch(system, case, search or {}, oov_penalty)
        self.fusion = SystemFusion(system, oov_penalty)
        self._is_greedy = is_first_pass and bool(system.search)
        self._is_first_pass = is_first_pass
        self._may_warn = style is None
        self._overrules_ranks = not (system.has_ranks or is_first_pass)
        self._warned: dict[str, object] = {}
        self._utterances: dict[str, _Utterance] = {}
        self._recordings: dict[str, ExpectedCounts] = {}

    def collect_counts(
        self, items: Iterable[Lattice | Failure], recordings: Mapping[str, str], jobs: int | None
    ) -> None:
        def count(lattice: Lattice) -> tuple[str, ExpectedCounts, list[str]]:
            with suppress(LatticeError):  # it fails when its turn comes
                # Whisper's own words serve well enough, and its search is too dear to repeat.
                heard = lattice if lattice.payload.speech else self.searched(lattice)
                lattice = self.viewer.as_hypotheses(heard)
            words = lattice.words_of(best_path(lattice, self._first_pass))
            return lattice.key, self._expected_counts(lattice), words

        lattices = (
            i for i in items if isinstance(i, Lattice) and i.num_arcs and i.key in recordings
        )
        counts: dict[str, list[ExpectedCounts]] = {}
        said: dict[str, list[list[str]]] = {}
        for key, own, words in ordered_map(count, lattices, jobs):
            recording = recordings[key]
            earlier = said.setdefault(recording, [])
            self._utterances[key] = _Utterance(own, recording, earlier, len(earlier))
            counts.setdefault(recording, []).append(own)
            earlier.append(words)
        self._recordings |= {
            recording: ExpectedCounts.total(parts) for recording, parts in counts.items()
        }

    def search_settings(self, weights: Weights) -> SystemSettings:
        return self.search.settings

    def searched(self, lattice: Lattice, settings: SystemSettings | None = None) -> Lattice:
        """The lattice of posteriors or audio. Any other stays as it is."""
        if lattice.payload.speech:
            return self.fusion(lattice, self.domain_of(lattice))[0]
        if lattice.payload.posteriors is None or self._is_greedy:
            return lattice
        return self.search(lattice, self.domain_of(lattice), settings)

    def domain_of(self, lattice: Lattice) -> str | None:
        return self._context(lattice, ())[0]

    def _expected_counts(self, lattice: Lattice) -> ExpectedCounts:
        room = _room(lattice)
        lattice = self.viewer.view(prune(lattice, self._first_pass, 6.0, room * _KEPT_ARCS)).lattice
        labels = self._bind(lattice.vocabulary).labels(lattice)
        lattice, rows, _ = split_by_history(
            lattice, labels, 1, self._first_pass, room * _EXPANDED_ARCS
        )
        posterior = posteriors(lattice, self._first_pass)
        keep = (rows[:, 1] > UNKNOWN) & (posterior > _LEAST_POSTERIOR)
        return ExpectedCounts.of(rows[keep, 0], rows[keep, 1], posterior[keep])

    def _context(
        self, lattice: Lattice, earlier: Sequence[Sequence[str]]
    ) -> tuple[str | None, ExpectedCounts | None, Sequence[Sequence[str]]]:
        """The utterance's domain, its recording's other utterances, and the earlier ones' words."""
        system, others, whole = self.model, None, None
        if seen := self._utterances.get(lattice.key):
            whole = self._recordings[seen.recording]
            others, earlier = whole.without(seen.counts), seen.said[: seen.number]
        elif earlier:
            index = system.vocabulary.index
            words = [
                in_known_case(w, index.__contains__)
                for said in self.viewer.context(earlier)
                for w in ("<s>", *said, "</s>")
            ]
            ids = system.vocabulary.ids(words, UNKNOWN)
            others = ExpectedCounts.of(ids[:-1], ids[1:], ids[1:] >= END)
        name = self.domains.get(lattice.key) if isinstance(self.domains, Mapping) else self.domains
        if name is None and len(system.domains) == 1:
            (name,) = system.domains
        elif name is None and system.domains:
            whole = whole or ExpectedCounts.total(
                [
                    self._expected_counts(self.viewer.as_hypotheses(lattice)),
                    *([others] if others else []),
                ]
            )
            name = system.likeliest_domain(whole)
        return name if name in system.domains else None, others, earlier

    def with_columns(self, lattice: Lattice, earlier: Sequence[Sequence[str]] = ()) -> Rescored:
        """The likely paths, with every score as an extra column, and the guide's graph costs."""
        system = self.model
        if not lattice.num_arcs:
            return self._remove(lattice, self._first_pass)
        self._warn_of_kind(lattice)
        if self._may_warn and lattice.costs == "score":
            self._warn_of_style(lattice)
        name, counts, earlier = self._context(lattice, earlier)
        heard, lattice = lattice, self.searched(lattice)
        room = _room(lattice)
        narrowed = prune(lattice, self._first_pass, max_arcs=room * _INPUT_ARCS)
        given = {**narrowed.extras, "graph": narrowed.graph}
        if system.has_ranks:  # before pooling, which changes the scores
            given |= rank_columns(narrowed)
        removed = self._remove(replace(narrowed, extras=given), self._first_pass)
        bare = removed.lattice
        extras = {**bare.extras, "pronunciation": -bare.graph}
        extras["first pass"] = bare.graph - bare.extras["graph"]
        scored = replace(bare, graph=extras.pop("graph"), extras=extras)
        scored, is_cut = self._with_models(self.viewer.as_hypotheses(scored), earlier)
        viewed = self.viewer.view(scored)
        scored = viewed.lattice
        binding = self._bind(scored.vocabulary)
        counted = (lattice if scored.vocabulary is lattice.vocabulary else scored).word
        if lattice.costs == "ctc":  # a search tries many spellings that are no words
            counted = scored.word[best_path(scored, self._first_pass)]
        split, rows, merged = split_by_history(
            scored, binding.labels(scored), HISTORY, self._first_pass, room * _EXPANDED_ARCS
        )

        # Arcs without a word take the last row, which is all zeros.
        spoken = rows[:, -1] != SKIP
        row = np.full(split.num_arcs, -1, np.int32)
        distinct, row[spoken] = distinct_rows(rows[spoken])
        scores = system.columns(distinct, name, counts)
        table = {label: np.append(column, 0).astype(np.float32) for label, column in scores.items()}
        used, word = np.unique(split.word, return_inverse=True)
        letters = np.fromiter(map(len, split.vocabulary.spell(used)), np.float32) * (used != 0)
        own = {"words": (split.word != 0).astype(np.float32), "letters": letters[word]}
        own |= split.extras
        for number, _ in enumerate(self._added, 1):
            own_score, ratio = model_columns(number)
            excess = own[own_score.name] - table["general"][row]
            own[ratio.name] = excess.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        carried: dict[str, Array] = {**own, "row": row, "previous": rows[:, -2]}
        graph = system.guide.costs(_Gathered(table, row, own))
        guided = replace(split, graph=graph, extras=carried)

        weights = Weights(system.guide_lmwt)
        beam = WIDE.lattice_beam if system.is_wide and lattice.costs == "ctc" else _BEAM
        kept = guided if guided.is_list else prune(guided, weights, beam, room * _KEPT_ARCS)
        columns: dict[str, Any] = dict(kept.extras)
        row, previous = columns.pop("row"), columns.pop("previous")
        columns |= {label: column[row] for label, column in table.items()}
        kept = replace(kept, extras=columns)
        neural = self._neural_columns(kept, viewed, weights, previous, earlier)
        return Rescored(
            viewed.restore(replace(kept, extras=columns | neural)),
            merged or is_cut or removed.approximate or narrowed is not lattice,
            int(np.count_nonzero(counted)),
            int(np.count_nonzero(binding.unknown[counted])),
            removed.unexplained,
            None if heard is lattice else lattice,
        )

    def _neural_columns(
        self,
        lattice: Lattice,
        viewed: Viewed,
        weights: Weights,
        previous: Ints,
        earlier: Sequence[Sequence[str]],
    ) -> dict[str, Array]:
        if self.neural is None:
            return {}
        known = self.model.guide.mixed(lattice.extras)
        try:
            if self.model.by_words:
                return self.neural.by_words(lattice, weights, known, earlier, self.viewer.context)
            spelt = viewed.restore(lattice)
            return self.neural.by_sentences(spelt, weights, known, previous, earlier)
        except ModelError as error:
            raise explain_model_error(lattice.key, error) from error

    def _warn_of_kind(self, lattice: Lattice) -> None:
        tuned, given = self.model.input_kind, kind_of(lattice.costs)
        labels, heard = tuple(self.model.labels), lattice.payload.posteriors
        speech = lattice.payload.speech
        if tuned and given and tuned != given:
            cause = f"on {DESCRIPTIONS[tuned]}, but the input has {DESCRIPTIONS[given]}"
        elif labels and heard is not None and not heard.labels.are_named(labels):
            cause = "on a recogniser with other labels"
        elif speech and self.model.recognizer not in ("", speech.recognizer):
            cause = f"on {self.model.recognizer}"
        elif self._overrules_ranks and RANK in lattice.extras and lattice.costs == "score":
            cause = "without ranks, but these lists are not in the order of their scores"
        else:
            return
        mark = object()
        if self._warned.setdefault(cause, mark) is mark:  # in one step, for threads
            log.warning(
                "The system was tuned %s. Its weights do not fit, so it may add errors. "
                "Run `rescorer auto` on this kind of input.", cause,
            )  # fmt: skip

    def _warn_of_style(self, lattice: Lattice) -> None:
        if is_written(lattice.vocabulary.sample()[1:]):
            self._may_warn = False
            if not is_written(self.model.vocabulary.sample()):
                log.warning(
                    "The input has capitals, punctuation or digits, and this system, from an "
                    "earlier release, takes each word as it is written. Run `rescorer auto` again."
                )

    def _with_models(
        self, lattice: Lattice, earlier: Sequence[Sequence[str]]
    ) -> tuple[Lattice, bool]:
        """Expands by each added model, for its column. Also says whether any was not exact."""
        approximate = False
        for number, put_on in enumerate(self._added, 1):
            marked = replace(lattice, extras={**lattice.extras, "graph": lattice.graph})
            result = put_on(marked, self._first_pass, earlier[-_EARLIER:])
            extras = dict(result.lattice.extras)
            graph = extras.pop("graph")
            score = np.minimum(graph - result.lattice.graph, np.float32(_LARGEST_SCORE))
            extras[model_columns(number)[0].name] = score
            lattice = replace(result.lattice, graph=graph, extras=extras)
            approximate |= result.approximate
        return lattice, approximate

    def __call__(
        self, lattice: Lattice, weights: Weights, earlier: Sequence[Sequence[str]] = ()
    ) -> Rescored:
        if self._keeps(lattice):
            return Rescored(lattice)
        return self.combine(self.with_columns(lattice, earlier), lattice)

    def _keeps(self, lattice: Lattice) -> bool:
        """Whether Whisper's own output stands, which then needs no second search."""
        return self._is_first_pass and lattice.costs == "whisper"

    def combine(self, scored: Rescored, lattice: Lattice) -> Rescored:
        """Turns the columns into graph costs, and keeps only the extra costs that the input had."""
        if self._keeps(lattice):
            return Rescored(lattice)
        result = scored.lattice
        if not result.num_arcs:
            return scored
        extras = {name: result.extras[name] for name in lattice.extras}
        graph = (
            self.model.combination.costs(result.extras)
            + np.float32(self.oov_penalty) * result.extras["unknown"]
        )
        return replace(scored, lattice=replace(result, graph=graph, extras=extras))


def _room(lattice: Lattice) -> int:
    """The limits on arcs are for a sentence, and a search may have been over a whole recording."""
    return 1 + int(lattice.seconds // _SECONDS) if lattice.costs in SEARCHED else 1


class _Gathered(dict[str, Array]):
    """Columns over arcs, taken from a table over rows only when they are asked for."""

    def __init__(self, table: Mapping[str, Array], row: Array, others: Mapping[str, Array]) -> None:
        super().__init__(others)
        self.table, self.row = table, row

    def __missing__(self, name: str) -> Array:
        return self.table[name][self.row]
