"""What the reports say about a comparison as a whole."""

from collections import Counter
from statistics import fmean, geometric_mean
from typing import NamedTuple

from ...display import counted, duration, share
from ...model.result import CONCLUSIVE, FAULTS, Status, Verdict
from ...referee.judgement import Judgement
from ..comparison import Comparison, Instance

SHIFT_SECONDS = 0.1
_LEAST_SECONDS = 1e-3
SUMMARY_HEADER = "method", "runs", "solved", "correct", "feasible", "mean gap", "mean time", "penalised time"
ABOUT_TIMES = (
    f"Both times are geometric means, shifted by {SHIFT_SECONDS} s. "
    "In the penalised time, a run without a correct answer counts as the time limit."
)


class MethodSummary(NamedTuple):
    """`solved` counts conclusive claims, and `correct` those of them that stand. `feasible` counts the points that
    passed the check, on the `possible` instances that are not known to have none, and `mean_gap` is over those points.
    In `penalised_seconds`, a run without a correct answer counts as the time limit at least.
    """

    name: str
    runs: int
    solved: int
    correct: int
    verdicts: Counter[Verdict]
    mean_seconds: float
    penalised_seconds: float
    feasible: int
    possible: int
    mean_gap: float | None

    @property
    def feasible_share(self) -> str:
        return f"{100 * self.feasible // self.possible}%" if self.possible else "-"

    def cells(self) -> list[object]:
        """Under `SUMMARY_HEADER`."""
        times = map(duration, (self.mean_seconds, self.penalised_seconds))
        return [self.name, self.runs, self.solved, self.correct, self.feasible_share, share(self.mean_gap), *times]


def is_correct(instance: Instance, judgement: Judgement) -> bool:
    """A claim in an open conflict gets no credit."""
    stands = judgement.verdict in (Verdict.CONFIRMED, Verdict.CONSISTENT)
    reference, status = instance.reference, judgement.result.status
    is_excused = reference.fragile and reference.proved and status in CONCLUSIVE
    return stands and (status is reference.status or is_excused) and not (judgement.checks and not judgement.feasible)


def _shifted_mean(times: list[float]) -> float:
    return max(geometric_mean(time + SHIFT_SECONDS for time in times) - SHIFT_SECONDS, 0.0)


def summarise(comparison: Comparison) -> list[MethodSummary]:
    limit = comparison.options.get("time_limit") or 0.0
    runs: dict[str, list[tuple[Judgement, bool]]] = {name: [] for name in comparison.methods}
    possible = Counter[str]()
    for instance in comparison.instances:
        for judgement in instance.results:
            # A right claim of "unbounded" needs no point.
            needs_point = instance.reference.status is not Status.INFEASIBLE and not is_correct(instance, judgement)
            possible[judgement.result.method] += bool(
                judgement.feasible or needs_point or judgement.result.status is Status.OPTIMAL
            )
            runs[judgement.result.method].append((judgement, is_correct(instance, judgement)))
    summaries = []
    for name, entries in runs.items():
        times = [judgement.result.stats["seconds"] for judgement, _ in entries]
        penalised = [time if right else max(time, limit) for time, (_, right) in zip(times, entries)]
        gaps = [judgement.gap for judgement, _ in entries if judgement.gap is not None]
        summary = MethodSummary(
            name=name,
            runs=len(entries),
            solved=sum(judgement.result.status in CONCLUSIVE for judgement, _ in entries),
            correct=sum(right for _, right in entries),
            verdicts=Counter(judgement.verdict for judgement, _ in entries),
            mean_seconds=_shifted_mean(times),
            penalised_seconds=_shifted_mean(penalised),
            feasible=sum(bool(judgement.feasible) for judgement, _ in entries),
            possible=possible[name],
            mean_gap=fmean(gaps) if gaps else None,
        )
        summaries.append(summary)
    return summaries


def sorted_gaps(comparison: Comparison) -> tuple[dict[str, list[float]], int]:
    """Those of each method's feasible points, and the number of instances that have a value to measure them by."""
    measured = [instance for instance in comparison.instances if instance.reference.objective is not None]
    gaps: dict[str, list[float]] = {name: [] for name in comparison.methods}
    for judgement in (judgement for instance in measured for judgement in instance.results):
        if judgement.gap is not None:
            gaps[judgement.result.method].append(judgement.gap)
    return {name: sorted(found) for name, found in gaps.items()}, len(measured)


def performance_ratios(comparison: Comparison) -> dict[str, list[float]]:
    """For each method, in order, its time over the best correct time, on the instances that it got right."""
    ratios: dict[str, list[float]] = {name: [] for name in comparison.methods}
    for instance in comparison.instances:
        right = [judgement.result for judgement in instance.results if is_correct(instance, judgement)]
        times = {result.method: max(result.stats["seconds"], _LEAST_SECONDS) for result in right}
        for name, time in times.items():
            ratios[name].append(time / min(times.values()))
    return {name: sorted(found) for name, found in ratios.items()}


def fault_sections(comparison: Comparison) -> list[tuple[str, list[tuple[int, Instance, Judgement]]]]:
    """The findings and the excused faults, each under its title, with its instance's position."""
    faults = [
        (k, i, claim) for k, i in enumerate(comparison.instances) for claim in i.claims if claim.verdict in FAULTS
    ]
    titles = {True: "False claims and failures", False: "Cut off by a default M"}
    sections = [
        (title, [f for f in faults if comparison.is_finding(f[2]) == counts]) for counts, title in titles.items()
    ]
    return [section for section in sections if section[1]]


def headline(comparison: Comparison) -> tuple[str, str]:
    """Its tone, which is good, mixed or bad, and one sentence that nothing further down contradicts."""
    instances = comparison.instances
    judgements = [judgement for instance in instances for judgement in instance.results]
    if found := comparison._faults_in_words():
        return "bad", f"The comparison found {found}."
    if not comparison.complete:
        return "mixed", "No method is at fault so far."
    if cut_off := sum(judgement.verdict is Verdict.CUT_OFF for judgement in judgements):
        return "mixed", f"No method is at fault, but our default M was too small in {counted(cut_off, 'run')}."
    unsettled = sum(instance.reference.status is None for instance in instances)
    if unsettled == len(instances):
        return "mixed", "No method is at fault, but no answer was settled."
    if all(judgement.verdict is Verdict.INCONCLUSIVE for judgement in judgements):
        return "mixed", "No method is at fault, but none reached a conclusion."
    if unsettled:
        return "mixed", f"No method is at fault, but {unsettled} of {len(instances)} instances stayed unsettled."
    return "good", "Nothing was found wrong."


def conclusion(comparison: Comparison) -> list[str]:
    """The headline, then what it rests on."""
    instances = comparison.instances
    verdicts = Counter(judgement.verdict for instance in instances for judgement in instance.results)
    proved = sum(instance.reference.proved for instance in instances)
    sentences = [headline(comparison)[1]]
    if not comparison.complete:
        sentences.append("The run did not finish; the same command goes on from where it stopped.")
    sentences.append(f"The answer is proved for {proved} of {counted(len(instances), 'instance')}.")
    if unsettled := sum(instance.reference.status is None for instance in instances):
        sentences.append(f"It is not settled for {unsettled}.")
    if verdicts:
        shares = ", ".join(f"{verdicts[verdict]} {verdict}" for verdict in Verdict if verdicts[verdict])
        sentences.append(f"{counted(verdicts.total(), 'result')}: {shares}.")
    if any(judgement.excused and not comparison.is_finding(judgement) for i in instances for judgement in i.results):
        sentences.append("Our default M is a stated guess, so an optimum that it cuts off does not count as a fault.")
    if fragile := sum(instance.reference.fragile for instance in instances):
        sentences.append(
            f"The answer of {counted(fragile, 'instance')} is fragile: the last digits of the data decide it."
        )
    if relaxed := sum(bool(instance.relaxed_integers) for instance in instances):
        sentences.append(
            f"Integrality was dropped in {counted(relaxed, 'instance')}, so the answers are not the integer ones."
        )
    return sentences
