"""Decides, without any truth, whether a filter's sigmas can be believed."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtr

from estimators.diagnostics.whiteness import scan, spectral_peak
from estimators.filters.constraints import FeasibleSet
from estimators.history import History
from estimators.model import Array, Mask, Places
from estimators.problem import Parameter

# Choice: the chance that each of the four statistical tests blames a healthy filter, which makes
# one run in 800 in all. A smaller one misses more wrong models.
FALSE_ALARM = 3e-4
FEWEST_SAMPLES = 20  # choice: they give 5 lags and 11 frequencies; fewer can show no pattern
_MOST_REJECTED = 0.05  # choice: more forgives a worse sensor, but lets the gate hide a wrong model
# A sigma grows by this when the time doubles only if it grows exponentially. A chain of n
# integrators that nothing observes gives 2^n.
_RUNAWAY = 2.0**6
_INFORMED = 0.95  # of the prior's sigma; taking the prior out then magnifies errors tenfold at most
_CHECKPOINTS = 40  # choice: spaced by equal ratios, as a sigma falls; more dilute the test's power
_INVOLVED = 0.1  # choice: an inertia entry with a smaller gradient is not blamed for the limit


def used_channels(history: History) -> Mask:
    """Return which innovations entered an update, shape (T, channels)."""
    return np.asarray(~np.isnan(history.innovations) & ~history.rejected)


def normalised_innovations(history: History) -> dict[str, tuple[Array, Array]]:
    """Return the times and the innovations over their sigmas, for channels with enough of them."""
    ratios, used = history.innovations / history.innovation_sigmas, used_channels(history)
    return {
        channel: (history.time[used[:, place]], ratios[used[:, place], place])
        for place, channel in enumerate(history.channels)
        if np.count_nonzero(used[:, place]) >= FEWEST_SAMPLES
    }


def sensor_rejections(history: History) -> dict[str, tuple[Mask, Array]]:
    """Return, for each sensor, which of its samples were rejected and when they were taken."""
    found = {}
    for sensor in history.problem.sensors:
        places = [history.channels.index(channel) for channel in sensor.channels]
        present = ~np.isnan(history.innovations[:, places]).all(axis=1)
        rejected = np.asarray(history.rejected[present][:, places].any(axis=1))
        found[sensor.name] = rejected, history.time[present]
    return found


def objections(history: History) -> list[str]:
    """Return every reason not to believe the filter, as the end of a sentence."""
    tests = (
        _large_innovations,
        _coloured_innovations,
        _wandering_parameters,
        _overbearing_priors,
        _gate_trouble,
        _runaway_sigmas,
        _unfinished_fit,
    )
    return [reason for test in tests for reason in test(history)]


def _large_innovations(history: History) -> Iterator[str]:
    freedom = used_channels(history).sum(axis=1)
    rows = freedom > 0
    if not rows.any():
        return
    nis, time, freedom = history.nis[rows], history.time[rows], freedom[rows]
    chance, where = scan(nis, freedom)
    if history.coloured:
        # Correlated terms wander, so only the whole is tested, and as if it had few samples.
        where, few = slice(None), FEWEST_SAMPLES
        chance = max(chance, float(chdtrc(few, few * nis.sum() / freedom.sum())))
    if chance < FALSE_ALARM:
        yield (
            f"from {time[where][0]:g} to {time[where][-1]:g} s the innovations' variance is"
            f" {nis[where].sum() / freedom[where].sum():.3g} times what it expects"
        )


def _coloured_innovations(history: History) -> Iterator[str]:
    channels, worst = normalised_innovations(history), []
    for channel, (time, samples) in channels.items():
        # Innovations that are merely too large are the other test's business.
        chance, cycles = spectral_peak(samples / max(1.0, math.sqrt(np.mean(samples**2))))
        if chance * len(channels) < FALSE_ALARM and channel not in history.coloured:
            worst.append((chance, channel, cycles * (len(time) - 1) / (time[-1] - time[0])))
    if worst:
        _, channel, frequency = min(worst)
        pattern = f"a pattern near {frequency:.2g} Hz" if frequency else "an offset"
        yield f"the innovations of {channel} are not white but have {pattern}"


def _constant_parameters(history: History) -> list[Parameter]:
    parameters = history.problem.parameters
    return [one for one in parameters if one.name in history.estimated and not one.random_walk]


def _standardised(history: History, parameter: Parameter, rows: Places) -> tuple[Array, ...]:
    """Return the times, standardised values and sigmas of the rows in which the data count."""
    name = parameter.name
    values, sigmas = parameter.standardised(history.value(name)[rows], history.sigma(name)[rows])
    kept = sigmas < _INFORMED
    return history.time[rows][kept], values[kept], sigmas[kept]


def _without_prior(values: Array, sigmas: Array) -> tuple[Array, Array]:
    """Return the standardised values and sigmas that the data alone give."""
    share = 1 - sigmas**2
    return values / share, sigmas / np.sqrt(share)


def _moves(values: Array, sigmas: Array) -> Array:
    return np.asarray(np.abs(values - values[-1]) / np.maximum(sigmas, sigmas[-1]))


def _wandering_parameters(history: History) -> Iterator[str]:
    """A sound estimate never moves much further than its earlier sigma allowed."""
    rows = np.unique(np.geomspace(1, len(history.time), _CHECKPOINTS).round().astype(int)) - 1
    constant = _constant_parameters(history)
    for parameter in constant:
        times, *estimates = _standardised(history, parameter, rows)
        if not times.size:
            continue
        # Leaving a wrong prior is sound. But taking the prior out magnifies a slight early error.
        moves = np.minimum(_moves(*estimates), _moves(*_without_prior(*estimates)))
        worst = int(np.argmax(moves))
        if 2 * ndtr(-moves[worst]) * len(moves) * len(constant) < FALSE_ALARM:
            since = f"since t = {times[worst]:g} s"
            yield f"{parameter.name} has moved by {moves[worst]:.3g} sigma {since}"
            return


def contradicted_priors(history: History) -> dict[str, tuple[float, float]]:
    """Return how many sigmas a prior is from the data, and by how many it bends the estimate."""
    constant, found = _constant_parameters(history), {}
    for parameter in constant:
        values, sigmas = _without_prior(*_standardised(history, parameter, np.array([-1]))[1:])
        for value, sigma in zip(values.tolist(), sigmas.tolist(), strict=True):
            distance = abs(value) / math.hypot(sigma, 1)
            if 2 * ndtr(-distance) * len(constant) < FALSE_ALARM:
                found[parameter.name] = distance, distance * sigma
    return found


def _overbearing_priors(history: History) -> Iterator[str]:
    """A prior that was too narrow does no harm once the data outweigh it."""
    for name, (_, bend) in contradicted_priors(history).items():
        if bend > 1:
            yield f"its first guess holds {name} {bend:.3g} sigma away from what the data say"


def _gate_trouble(history: History) -> Iterator[str]:
    if history.recoveries:
        time, sensor = history.recoveries[0]
        yield (f"it lost track of {sensor} and had to follow it anew, first at t = {time:g} s")
    for sensor, (rejected, _) in sensor_rejections(history).items():
        if rejected.size and rejected.mean() > _MOST_REJECTED:
            yield f"it rejected {rejected.mean():.0%} of the samples of {sensor}"


def _runaway_sigmas(history: History) -> Iterator[str]:
    """Find a sigma that has outgrown all the states and still grows exponentially."""
    parameters = {parameter.name for parameter in history.problem.parameters}
    places = [place for place, name in enumerate(history.names) if name not in parameters]
    sigmas = history.sigmas[:, places]
    floor = np.abs(history.values[:, places]).max(initial=0) + sigmas[0]
    earlier = sigmas[np.arange(len(sigmas)) // 2]
    for row, place in np.argwhere((earlier > floor) & (sigmas > _RUNAWAY * earlier))[:1]:
        yield (
            f"the sigma of {history.names[places[place]]} runs away from t = "
            f"{history.time[row // 2]:g} s, to {sigmas[:, place].max():.2g}"
        )


def _unfinished_fit(history: History) -> Iterator[str]:
    if not history.has_converged:
        yield "the fit stopped short of its optimum"


def limits_reached(history: History) -> dict[str, str]:
    """Return the parameters that the data have pushed against a limit, and that limit."""
    parameters = history.problem.parameters
    prior = np.array([parameter.value for parameter in parameters])
    final = np.array([history.value(parameter.name)[-1] for parameter in parameters])
    covariance, reached = history.parameter_covariance, {}

    def is_pressed(clearance: float, clearance_of_prior: float, variance: float) -> bool:
        return clearance < min(math.sqrt(variance), clearance_of_prior / 2)

    feasible = FeasibleSet(history.problem)
    pairs = zip(feasible.inertia_clearances(final), feasible.inertia_clearances(prior), strict=True)
    for (clearance, gradient), (at_first, _) in pairs:
        if is_pressed(clearance, at_first, float(gradient @ covariance @ gradient)):
            for place in np.flatnonzero(np.abs(gradient) > _INVOLVED).tolist():
                reached[parameters[place].name] = "the limit of a physically possible inertia"
    for place, parameter in enumerate(parameters):
        for side, bound in (("lower", parameter.lower), ("upper", parameter.upper)):
            clearances = abs(final[place] - bound), abs(parameter.value - bound)
            if is_pressed(*clearances, covariance[place, place]):
                reached[parameter.name] = f"its {side} bound of {bound:g}"
    return reached
