"""Which picture a fit, some life data or a map of them gets, and what it says."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from relang.basics import checks
from relang.basics.accuracy import warn
from relang.basics.results import Steps, cell_text
from relang.basics.text import counted
from relang.errors import RelangError
from relang.inference.data import Events, LifeData
from relang.inference.likelihood import NoMaximum
from relang.inference.lives import Fit, FittedLife
from relang.inference.mixed.populations import PopulationFit
from relang.inference.modes import ModesFit
from relang.inference.process_fits import ProcessFit
from relang.inference.ranking.papers import PAPERS, WEIBULL_PAPER, Paper, paper_of
from relang.inference.ranking.rank_regression import RANK_METHODS, RankFit
from relang.inference.stress.accelerated import AcceleratedFit, FitAtStress
from relang.pictures.bands import MOST_BANDS
from relang.pictures.charts import BLACK, Chart
from relang.pictures.life_stress import Stresses, life_stress_chart
from relang.pictures.picture import abridged
from relang.pictures.probability_plot import Track, lives_of, probability_chart
from relang.pictures.scales import brief, percent, rounded
from relang.pictures.steps import history_chart, steps_chart

_MOST_LEVELS = 12
_USES = {
    "paper": "it is for fitted lifetimes and life data, with no measure and no `t`",
    "level": "it is for fits and histories; a table has the level with which it was made",
    "stresses": "it names the stresses of one accelerated fit",
    "x": 'x = "stress" is for one accelerated fit',
}
_ON_PAPER = (FittedLife, AcceleratedFit, ModesFit, LifeData)


class Options(NamedTuple):
    x: str | None = None
    paper: object = None
    level: float = 0.95
    stresses: object = None
    log: str = ""
    y: str | None = None

    def refuse(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) != self._field_defaults[name]:
                raise RelangError(f"`{name}` has no meaning for this plot", _USES[name], argument=name)


def life_chart(what: Sequence[object], has_times: bool, options: Options) -> Chart | None:
    """None for other things, and for lifetimes whose reliability over time is asked for."""
    groups = _groups(what)
    items = list(groups.values())
    if not items:
        return None
    if all(isinstance(item, Steps) for item in items) and any(items) and options.x is None and options.y is None:
        options.refuse("paper", "level", "stresses")
        if len({item.curve.column for item in items}) > 1:
            raise RelangError("these tables differ in what they hold", "plot them apart")
        return steps_chart(groups, options.log)
    if all(isinstance(item, Events | ProcessFit) for item in checks.flatten(items)) and not has_times:
        options.refuse("paper", "stresses", "x")
        is_fleet = not isinstance(what[0], Mapping) and all(isinstance(item, Events) for item in items)
        return history_chart({"": items} if is_fleet else groups, options.level, options.log)
    if not all(isinstance(item, _ON_PAPER) for item in items):
        return None
    are_lifetimes = not any(isinstance(item, LifeData | AcceleratedFit) for item in items)
    if are_lifetimes and (has_times or (len(what) > 1 and options.paper is None and options.x is None)):
        return None
    if has_times:
        raise RelangError("probability paper takes its times from the data", "leave out `t`", argument="t")
    return _on_paper(groups, isinstance(what[0], Mapping), options)


def _on_paper(groups: Mapping[str, Any], are_named: bool, options: Options) -> Chart:
    items = list(groups.values())
    if test := _one_test(items):
        return _of_test(test, [item for item in items if isinstance(item, FitAtStress)], options)
    options.refuse("x", "stresses")
    if len(items) > 1 or are_named:
        return _of_groups(groups, options)
    if isinstance(only := items[0], LifeData):
        return _of_data(only, options)
    return _of_fit(only, options) if isinstance(only, FittedLife) else _of_modes(only, options)


def _groups(what: Sequence[object]) -> dict[str, Any]:
    """By the keys of a map, or else numbered."""
    if len(what) == 1 and isinstance(what[0], Mapping):
        are_distinct = len(set(map(cell_text, what[0]))) == len(what[0])  # in the digits that are shown
        return {cell_text(key) if are_distinct else repr(key): item for key, item in what[0].items()}
    return {str(place): item for place, item in enumerate(checks.flatten(what), 1)}


def _one_test(items: Sequence[object]) -> AcceleratedFit | None:
    """The accelerated fit that all of them come from."""
    first, *others = (item.accelerated if isinstance(item, FitAtStress) else item for item in items)
    if isinstance(first, AcceleratedFit) and all(other is first for other in others):
        return first
    if any(isinstance(item, AcceleratedFit) for item in items):
        hint = "to compare it with others, plot at_stress(f, use) in its place"
        raise RelangError("an accelerated fit needs a picture of its own", hint)
    return None


def _paper(options: Options, fits: Sequence[FittedLife]) -> Paper:
    """The one asked for; or the families' own, if they have one and the same."""
    if options.paper is not None:
        return PAPERS[checks.one_of("paper", getattr(options.paper, "name", options.paper), PAPERS)]
    if len(fits) == 1 and isinstance(fits[0], Fit):
        return paper_of(fits[0].fitted) or WEIBULL_PAPER
    families = [kind for fit in fits for kind in (fit.families if isinstance(fit, PopulationFit) else [fit.family])]
    papers = {PAPERS.get(family.name, WEIBULL_PAPER) for family in families}
    return papers.pop() if len(papers) == 1 else WEIBULL_PAPER


def _failures(lives: LifeData) -> int:
    return int(lives.counts[~lives.surviving].sum())


def _tally(*groups: LifeData) -> str:
    return f"{sum(map(_failures, groups)):,} of {sum(lives.size for lives in groups):,} failed"


def _has_band(fit: FittedLife) -> bool:
    """A rank regression may exist where the likelihood has no maximum."""
    try:
        return fit.likeliest.free > 0
    except NoMaximum as error:
        warn(f"the plot has no band: {error.message}")
        return False


def _about_fits(fits: Sequence[FittedLife]) -> list[str]:
    remarks = {
        "band by maximum likelihood": any(isinstance(fit, RankFit) and _has_band(fit) for fit in fits),
        "ages as at normal stress": any(isinstance(fit, Fit) and fit.step_at is not None for fit in fits),
        "lives converted to the stress of use": any(isinstance(fit, FitAtStress) for fit in fits),
    }
    return [remark for remark, holds in remarks.items() if holds]


def _of_fit(fit: FittedLife, options: Options) -> Chart:
    banded = _has_band(fit)
    track = Track(f"fit, with its {percent(options.level)} band" if banded else "fit", 0, lives_of(fit), [fit], banded)
    remarks = [_tally(fit.data), *_about_fits([fit])]
    if isinstance(fit, RankFit):
        remarks.insert(1, f"{RANK_METHODS[fit.method]}, r² = {rounded(fit.r_squared)}")
    return probability_chart(brief(fit), [track], _paper(options, [fit]), options.level, remarks)


def _of_data(data: LifeData, options: Options) -> Chart:
    tracks = [Track("failures", 0, data)]
    if len(data.mode_names) > 1:
        modes = {name: data.of_mode(name) for name in data.mode_names}
        tracks = [
            Track(f"{abridged(name)} ({counted(_failures(lives), 'failure')})", place, lives)
            for place, (name, lives) in enumerate(modes.items())
        ]
    return probability_chart("life data", tracks, _paper(options, []), options.level, [_tally(data)])


def _of_groups(groups: Mapping[str, Any], options: Options) -> Chart:
    banded, tracks = len(groups) <= MOST_BANDS, []
    for place, (key, item) in enumerate(groups.items()):
        name = abridged(key)
        if isinstance(item, LifeData):
            tracks.append(Track(f"{name}: {_tally(item)}", place, item))
        elif isinstance(item, FittedLife):
            label = f"{name}: {brief(item)}, {_tally(item.data)}"
            tracks.append(Track(label, place, lives_of(item), [item], banded and _has_band(item)))
        else:
            tracks.append(Track(f"{name}: {_tally(item.data)}", place, item.data, list(item.fits.values()), banded))
    fits = [fit for track in tracks for fit in track.fits]
    remarks = [f"{percent(options.level)} bands"] * any(track.banded for track in tracks) + _about_fits(fits)
    title = f"{'fits' if fits else 'life data'} of {counted(len(groups), 'group')}"
    return probability_chart(title, tracks, _paper(options, fits), options.level, remarks)


def _of_modes(modes: ModesFit, options: Options) -> Chart:
    fits = list(modes.fits.values())
    tracks = [
        Track(f"{abridged(name)}: {brief(fit)}, {counted(_failures(fit.data), 'failure')}", place, fit.data, [fit])
        for place, (name, fit) in enumerate(modes.fits.items())
    ]
    tracks.append(Track(f"all modes, with the {percent(options.level)} band", BLACK, modes.data, fits, banded=True))
    remarks = [_tally(modes.data), *_about_fits(fits)]
    return probability_chart("competing failure modes", tracks, _paper(options, fits), options.level, remarks)


def _of_test(test: AcceleratedFit, uses: Sequence[FitAtStress], options: Options) -> Chart:
    stresses, title = Stresses.named(test.laws, options.stresses), _title_of_test(test)
    if options.x is not None:
        checks.one_of("x", options.x, ["stress"])
        return life_stress_chart(title, test, [use.stress for use in uses], stresses, options.level)
    remarks, band = [_tally(*test.data.values())], f"with its {percent(options.level)} band"
    if len(test.data) > _MOST_LEVELS:  # each would have too few points to judge by
        first, *others = uses or [FitAtStress(test, test.reference)]
        tracks = [Track(f"{stresses.text(first.stress)}, {band}", 0, first.data, [first], banded=True)]
        remarks.append(f"the lives of all {len(test.data)} levels converted to {stresses.text(first.stress)}")
    else:
        others, tracks = list(uses), []
        for place, (stress, lives) in enumerate(test.data.items()):
            label, line = f"{stresses.text(stress)}: {_tally(lives)}", FitAtStress(test, stress)
            tracks.append(Track(label, place, lives, [line], predicted=not _failures(lives)))
    for place, use in enumerate(others):
        group = len(tracks) if place else BLACK
        tracks.append(Track(f"{stresses.text(use.stress)} in use, {band}", group, None, [use], True, predicted=True))
    paper = _paper(options, tracks[0].fits)
    if not paper.logarithmic and options.paper is None:  # the levels lie decades apart, and are straight here too
        paper = WEIBULL_PAPER
    return probability_chart(title, tracks, paper, options.level, remarks)


def _title_of_test(test: AcceleratedFit) -> str:
    """With the parameters that are the same at every stress."""
    values = test.maximum.values
    common = [name for name in values if not test.powers.get(name) and name not in ("mu", "a")]
    units = {law.parameter: " eV" for law in test.laws if law.is_thermal}
    stated = ", ".join(f"{name} = {rounded(values[name])}{units.get(name, '')}" for name in common)
    return f"{test.maximum.problem.title}: {stated}"
