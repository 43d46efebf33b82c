"""Failures and fitted lines on probability paper."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relang.basics.dimensions import Array
from relang.errors import RelangError, listing
from relang.inference.data import LifeData
from relang.inference.lives import Fit, FittedLife
from relang.inference.ranking.papers import Paper
from relang.inference.ranking.ranks import plotting_positions
from relang.pictures.bands import band
from relang.pictures.charts import Chart, Series
from relang.pictures.scales import Scale, even_scale, even_ticks, log_ticks, rounded, share_scale, thinned, tick_texts

_TIMES = 160
_MARGIN = 0.07  # of the height of the paper
_EARLY, _ONWARD = 0.2, 2  # where a smaller share has failed, the line is followed to this multiple of the last age
_RAREST, _SUREST = 1e-14, 1 - 1e-9


class Track(NamedTuple):
    """What is drawn in one colour: the points of some lives, a line, or both."""

    label: str
    group: int
    lives: LifeData | None
    fits: Sequence[FittedLife] = ()  # the line is that of their series
    banded: bool = False
    predicted: bool = False  # whether the paper must reach out to the line, far from any failure

    def cumulative(self, times: Array) -> Array:
        return np.asarray(sum((fit.H(times) for fit in self.fits), np.zeros(len(times))))

    def points(self) -> tuple[Array, Array]:
        if self.lives is None:
            return np.zeros(0), np.zeros(0)
        times, shares, _, since = plotting_positions(self.lives)
        if since:  # the data are silent on the time before anyone was watched, so the fit speaks for it
            shares = -np.expm1(np.log1p(-shares) - self.cumulative(np.array([since])))
        return times, shares


def lives_of(fit: FittedLife) -> LifeData:
    """Those of a step-stress test are as they would have been at normal stress."""
    data = fit.data
    if not isinstance(fit, Fit) or (step := fit.step_at) is None:
        return data
    low, high, entered = (
        np.where(t > step, step + fit.factor * (t - step), t) for t in (data.low, data.high, data.entered)
    )
    lives = LifeData(low, high, data.counts, entered)
    lives.unit = data.unit
    return lives


def time_label(units: Sequence[str], name: str = "time") -> str:
    """Lives that state no unit are taken to be in that of the others."""
    if len(stated := sorted(set(units) - {LifeData.unit})) > 1:
        raise RelangError(f"the lives are in different units: {listing(stated)}", "plot them apart")
    return f"life ({stated[0]})" if stated else f"{name} (h)"


@np.errstate(all="ignore")
def probability_chart(title: str, tracks: Sequence[Track], paper: Paper, level: float, remarks: Sequence[str]) -> Chart:
    points = [track.points() for track in tracks]
    up = _share_axis(tracks, points, paper)
    across = _time_axis(tracks, points, paper, up)
    times = across.evenly_along(_TIMES)
    series: list[Series] = []
    for track, (ages, shares) in zip(tracks, points, strict=True):
        if track.fits:
            series.append(_line(track, times, level))
        if len(ages) or not track.fits:
            kept, joined = thinned(ages, shares, across, up), bool(track.fits) and len(tracks) > 1
            label = f"{track.label}: failures" if joined else "failures" if track.fits else track.label
            group = track.group if len(tracks) > 1 else 1  # alone, they stand out from their line
            series.append(Series(label, ages[kept], shares[kept], "points", None, group, joined))
    x_label = time_label([track.lives.unit for track in tracks if track.lives])
    if paper.origin:
        x_label = x_label.replace(" (", f" beyond {rounded(paper.origin)} (", 1)
    caption = "; ".join([f"{paper.name[0].upper()}{paper.name[1:]} paper", *remarks, *_about_points(tracks)])
    scales = {"x": across, "y": up}
    return Chart(title, x_label, "share failed", series, caption=caption, scales=scales, corner="upper left")


def _line(track: Track, times: Array, level: float) -> Series:
    bounds = None
    if track.banded:
        least, most = band(track.fits, lambda fit: fit.H(times), level)
        bounds = -np.expm1(-least), -np.expm1(-most)
    return Series(track.label, times, -np.expm1(-track.cumulative(times)), "line", bounds, track.group)


def _about_points(tracks: Sequence[Track]) -> list[str]:
    watched = [(track.lives, track.fits) for track in tracks if track.lives]
    late = [bool(fits) for lives, fits in watched if lives.entered.min()]
    remarks = {
        "points by Turnbull's estimate": any(lives.bracketed.any() for lives, _ in watched),
        "points raised by the fit's share before the first entry": any(late),
        "shares of the units that lived to the first entry": not all(late),
    }
    return [remark for remark, holds in remarks.items() if holds]


def _ages_seen(tracks: Sequence[Track]) -> Array:
    ages = np.concatenate([end for track in tracks if track.lives for end in (track.lives.low, track.lives.high)])
    return np.asarray(ages[(ages > 0) & np.isfinite(ages)])


def _share_axis(tracks: Sequence[Track], points: Sequence[tuple[Array, Array]], paper: Paper) -> Scale:
    """Room for every point, and for the lines some way beyond the last unit that was seen."""
    shown = np.concatenate([shares for _, shares in points])
    if not len(shown) and not any(track.fits for track in tracks):
        hint = "a point needs a time by which some units had failed, but not all"
        raise RelangError("these data have no failure that can be placed on probability paper", hint)
    reach = _ONWARD if paper.logarithmic and shown.max(initial=0) < _EARLY else 1
    beyond = [track.cumulative(reach * _ages_seen([track]).max(initial=0)[None]) for track in tracks if track.lives]
    reached = min(-np.expm1(-np.max(beyond)), 0.9)
    lowest, highest = (shown.min(), max(shown.max(), reached)) if len(shown) else (reached / 100, reached)
    low, high = paper.up(np.clip([lowest, highest], _RAREST, _SUREST))
    if not paper.logarithmic:
        top = float(paper.share(high * (1 + 2 * _MARGIN)))
        scale = share_scale(paper.up, paper.share, 0.0, top)
        return scale._replace(ticks=even_ticks(0, top) if top < 0.7 else [0.0, 0.9, 0.5, *scale.ticks])
    margin = max(_MARGIN * (high - low), 0.25 if len(shown) > 2 else 1.0)
    ends = np.clip(paper.share(np.array([low - 1.5 * margin, high + margin])), _RAREST, _SUREST)
    return share_scale(paper.up, paper.share, *ends)


def _time_axis(tracks: Sequence[Track], points: Sequence[tuple[Array, Array]], paper: Paper, up: Scale) -> Scale:
    seen, failed = _ages_seen(tracks), np.concatenate([ages for ages, _ in points])
    hazards = -np.log1p(-np.array([up.low, min(up.high, 0.9)]))
    predicted = [track.fits[0].inverse(hazards) for track in tracks if track.predicted]
    ages = np.concatenate([failed if len(failed) else seen / 10, [seen.max()], *predicted]) - paper.origin
    ages = ages[(ages > 0) & np.isfinite(ages)]
    if not paper.logarithmic:
        return even_scale(0.0, 1.08 * ages.max())
    span = ages.max() / ages.min()
    margin = max(span**0.05, min(span**0.3, 1.2)) if span > 1 + 1e-6 else 3.0
    is_early = all((shares < _EARLY).all() for _, shares in points) and any(track.fits for track in tracks)
    low, high = ages.min() / margin, ages.max() * (max(margin, _ONWARD) if is_early and not predicted else margin)
    return Scale(
        lambda t: np.log(np.maximum(t - paper.origin, 1e-300)),
        paper.time,
        paper.origin + low,
        paper.origin + high,
        [paper.origin + tick for tick in log_ticks(low, high)],
        lambda ticks: tick_texts([tick - paper.origin for tick in ticks]),
        paper.origin,
    )
