"""Synthetic weather at a few stations, and the runs that forecast it. Times are hours from its start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from benchmarks.drill.network import READINGS_PER_HOUR, Site
from benchmarks.drill.storms import Storm
from gustcast.support.arrays import Floats, Ints

RUN_INTERVAL = 6
LEADS = np.arange(1, 25)
MEMBERS = 10

_USUAL_GUST = 8.0
"""The region's median outside of storms, in m/s."""
_CALM_GUST = 1.0
_HOURS_BETWEEN_CALMS = 120
_HOURS_BETWEEN_SQUALLS = 100
_RUN_ERROR = 0.06 + 0.004 * LEADS
"""The standard deviation of a run's relative error."""
_TIMING_ERROR = 0.3 + 0.04 * LEADS
"""The standard deviation of a run's error in the time of a storm, in hours."""
_SPREAD = 0.7
"""Like a real ensemble, this one spreads less than it errs."""


@dataclass(frozen=True)
class Weather:
    sites: Sequence[Site]
    gusts: Floats
    """(site, hour, ten minutes): the true gusts of the hour that ends at each time."""
    runs: Floats
    """(run, site, lead, member): a run starts every `RUN_INTERVAL` hours, from hour 0."""


def draw_weather(
    rng: np.random.Generator, sites: Sequence[Site], storms: Sequence[Storm], hours: int
) -> Weather:
    """Return calms, squalls and the `storms`, with runs that start in the first so many `hours`."""
    times = np.arange(hours + LEADS[-1], dtype=float)
    delay = np.array([site.delay for site in sites])[:, None]
    exposure = np.array([site.exposure for site in sites])[:, None]
    ratio = np.array([site.ratio for site in sites])[:, None]
    # The weather model knows these three, apart from its errors.
    background = _background(rng, times)
    surges = np.exp(0.07 * _red_noise(rng, times.shape, memory=8))
    local = exposure * np.exp(0.05 * _red_noise(rng, (len(sites), len(times)), memory=6))

    region = np.tile(background, (len(sites), 1))
    for storm in storms:
        region += storm.strength(times - delay) * (storm.peak * surges - region)
    gusts = _ten_minute_gusts(rng, region * local * ratio)
    _add_squalls(rng, gusts)

    starts = np.arange(0, hours, RUN_INTERVAL)
    valid = starts[:, None] + LEADS
    # From here on the axes are run, site, member and lead.
    shape = (len(starts), len(sites), MEMBERS, len(LEADS))
    at = valid[:, None, None, :]
    timing = rng.normal(size=(len(starts), 1, 1, 1)) + _SPREAD * rng.normal(size=(len(starts), 1, MEMBERS, 1))
    shifted = at - delay[:, :, None] + _TIMING_ERROR * timing
    forecast = np.broadcast_to(background[at], shape).copy()
    for storm in storms:
        near = (valid[:, -1] > storm.start - 24) & (starts < storm.end + 24)
        strength = storm.forecast_strength(shifted[near], starts[near, None, None, None].astype(float))
        forecast[near] += strength * (storm.peak * surges[at[near]] - forecast[near])
    errors = _run_errors(rng, valid, len(sites))[:, :, None] + _SPREAD * _red_noise(rng, shape, memory=6)
    forecast *= local[:, valid].swapaxes(0, 1)[:, :, None] * np.exp(_RUN_ERROR * errors)
    return Weather(sites, gusts, forecast.swapaxes(2, 3).round(2))


def _red_noise(rng: np.random.Generator, shape: tuple[int, ...], *, memory: float) -> Floats:
    """Return standard normal noise whose correlation along the last axis falls to 1/e in `memory` steps."""
    kept = np.exp(-1 / memory)
    shocks = rng.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - kept**2)
    noise: Floats = lfilter([1], [1, -kept], shocks)
    return noise


def _background(rng: np.random.Generator, times: Floats) -> Floats:
    """Return the region's gusts without storms: slow changes, a daily cycle and calms."""
    slow = _red_noise(rng, times.shape, memory=30)
    # Smoothing takes out the jumps from one hour to the next, which no region makes as a whole.
    smooth = np.convolve(np.pad(slow, 2, mode="edge"), np.ones(5) / 5, mode="valid")
    gusts: Floats = _USUAL_GUST * np.exp(0.35 * smooth + 0.1 * np.sin(2 * np.pi * (times - 8) / 24))
    for start in rng.uniform(0, len(times), rng.poisson(len(times) / _HOURS_BETWEEN_CALMS)):
        calm = Storm("calm", start, start + rng.uniform(6, 18), ramp=5, peak=_CALM_GUST)
        gusts += calm.strength(times) * (calm.peak - gusts)
    return gusts


def _ten_minute_gusts(rng: np.random.Generator, hourly: Floats) -> Floats:
    """Add what no run resolves. The largest of an hour's gusts is about the `hourly` one."""
    unresolved = hourly * np.exp(0.06 * _red_noise(rng, hourly.shape, memory=3))
    sites, hours = hourly.shape
    turbulence = 0.07 * _red_noise(rng, (sites, hours * READINGS_PER_HOUR), memory=1) - 0.07
    gusts = unresolved[:, :, None] * np.exp(turbulence.reshape(sites, hours, -1))
    return np.maximum(gusts + rng.normal(0, 0.25, gusts.shape), 0)


def _add_squalls(rng: np.random.Generator, gusts: Floats) -> None:
    """A squall strikes one to three stations within an hour, for up to half an hour. No run has it."""
    series = gusts.reshape(len(gusts), -1)
    steps = series.shape[1]
    for start in rng.integers(0, steps, rng.poisson(gusts.shape[1] / _HOURS_BETWEEN_SQUALLS)):
        for site in rng.choice(len(series), size=rng.integers(1, 4), replace=False):
            first = start + rng.integers(READINGS_PER_HOUR)
            struck = series[site, first : first + rng.integers(1, 4)]
            struck[:] = np.maximum(struck, rng.uniform(20, 35) * 0.8 ** np.arange(len(struck)))


def _run_errors(rng: np.random.Generator, valid: Ints, sites: int) -> Floats:
    """Return standard normal errors by run, site and lead.

    They last for hours. Half of their variance is common to all runs, and half to all sites.
    """
    lasting = _red_noise(rng, (1 + sites, int(valid.max()) + 1), memory=10)[:, valid].swapaxes(0, 1)
    both = lasting + _red_noise(rng, lasting.shape, memory=10)
    errors: Floats = (both[:, :1] + both[:, 1:]) / 2
    return errors
