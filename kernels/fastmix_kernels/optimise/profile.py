"""An end of a profile likelihood interval: the greatest ψ at which the log-likelihood is within z² / 2 of its top.

From a *seed*, a point above that floor, the centre of a spring (see `tether`) is moved outwards until the likelihood
has dropped to the floor. That follows one branch of the profile, and other seeds may lead to others that reach further.
"""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.likelihood.targets import is_probability, is_real
from fastmix_kernels.maths.cholesky import EDGE
from fastmix_kernels.maths.elementary import LOG_ZERO, sqrt
from fastmix_kernels.optimise.maximum import Maxima, climb_likelihood, is_due
from fastmix_kernels.optimise.newton import Climb, Rules
from fastmix_kernels.optimise.spikes import has_spike, sharpest_curvature
from fastmix_kernels.optimise.starts import Starts, Survey, place, survey
from fastmix_kernels.optimise.tether import (
    EVALUATIONS,
    N_TALLIES,
    UNBOUNDED,
    Aim,
    Spring,
    aimed_jet,
    climb_tethered,
    stiffness_for,
)
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, Mask, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.reasons import COLLAPSED, NOT_CONVERGED
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

# The end is met when √(2 × drop) is this near to z. One more step of Newton's method then squares the error.
_MET = 1e-5
# The first move of the centre is at most this, so that the climb stays on its branch.
_FIRST_MOVE = 2.0
# The log of the largest float: an interval that is still open there has no end. A real ψ may go so many first moves.
_HORIZON, _REAL_HORIZON = 700.0, 1e6
# A probability with a greater logit rounds to 1.
_CERTAIN = 38.0
# Once ψ has gone this far, a slope that has stopped growing, to within its rounding, is taken never to grow again.
_LONG_WAY, _SLOPE_ROUNDING = 8.0, 1e-9
# A bracket has closed when it is this share of the distance to a quadratic profile's end.
_JUMP = 1e-4
# ψ has a greatest value of its own if it moves by less than this share, with the centre that long way beyond.
_STILL = 1e-7
# A branch that is lost has no end if its drop had changed by less than this at each move, over such a stretch.
_LEVEL, _LEVEL_STRETCH = 1e-4, 2.0
# The spring magnifies the rounding of ψ, so that the objective is as rough as a likelihood of so many units.
_SPRING_UNITS = 1e4
# A branch is a new one if it passes this far above the floor at the end found so far. The old one errs by less.
_NEW_BRANCH = 1e-3
# A coordinate is released from its edge to e⁻² of its start, and a weight to about 5% from 0 or 1.
_RELEASED_LOG, _RELEASED_LOGIT = -2.0, 3.0


class Ends(NamedTuple):
    """The greatest ψ so far, as arrays [batches, 8]; -inf before any is found."""

    met: Vectors  # of the branches that drop to the floor, or never do; NaN once a branch is lost
    broken: Vectors  # of those that break off into a spike while they are still above it


class _Point(NamedTuple):
    """A point of the profile."""

    at: Lanes  # ψ
    drop: Lanes  # how far the log-likelihood is below its top
    slope: Lanes  # how fast the drop grows with ψ


class _Search(NamedTuple):
    """The search for the spring's centre."""

    centre: Lanes
    near: Lanes  # the greatest that has fallen short of the end
    far: Lanes  # the least that has passed it
    reach: Lanes  # the longest move while one of those is infinite


@inline
def _point(model: Model, spring: Spring, climb: Climb, jet: Vectors) -> _Point:
    at = aimed_jet(model, spring.aim, climb.u, jet)
    slope = spring.stiffness * (spring.centre - at)
    height = climb.jet[0] + 0.5 * slope * slope / spring.stiffness
    return _Point(at, spring.floor + 0.5 * spring.aim.z * spring.aim.z - height, slope)


@inline
def _narrowed(search: _Search, short: Mask, move: Lanes) -> _Search:
    """Make Newton's `move` if it stays in the bracket. Otherwise halve that or, while it is open, go twice as far.

    A long climb may drop onto a lower branch, so a far side that the move would pass is tried again, from nearer.
    """
    centre, reach = search.centre, search.reach
    near, far = where(short, centre, search.near), where(short, search.far, centre)
    closed = far - near < math.inf
    usable = (centre + move > near) & (centre + move < far) & (closed | (abs(move) < reach))
    fallback = where(closed, 0.5 * (near + far), centre + where(short, reach, -reach))
    doubted = short & closed & ~(centre + move < far)
    following = where(usable, centre + move, where(doubted, far, fallback))
    return _Search(following, near, where(doubted, math.inf, far), where(usable | closed, reach, 2 * reach))


@inline
def _fades(point: _Point, last_slope: Lanes, origin: Lanes, z: float) -> Mask:
    """Whether the profile has levelled out above the floor."""
    easing = (point.at - origin > _LONG_WAY) & (point.slope <= last_slope + _SLOPE_ROUNDING)
    return easing & (point.drop + point.slope * _HORIZON < 0.5 * z * z)


@inline
def _farther(short: Mask, point: _Point, last: _Point) -> _Point:
    at, drop = where(short, point.at, last.at), where(short, point.drop, last.drop)
    return _Point(at, drop, where(short, point.slope, last.slope))


@inline
def _rules(active: Mask, data: Survey) -> Rules:
    return Rules(active, maximum(data.failures + data.survivors, _SPRING_UNITS), sharpest_curvature(data), False)


@inner
def _on_spike(model: Model, block: Block, batch: int, climb: Climb, data: Survey, asked: Mask) -> Mask:
    """`has_spike` after a tethered climb. A climb of no steps first takes the spring out of `climb`'s curvature."""
    if not model.thresholds:
        asked &= data.unlabelled > 0
    if some(asked):
        climb_likelihood(model, block, batch, 0, climb, _rules(splat(0) > 0, data))
        asked &= has_spike(model, block, batch, climb, data)
    return asked


@inline
def _horizon(model: Model, aim: Aim, origin: Lanes, reach: Lanes) -> Lanes:
    if is_real(model, aim.target):
        return origin + _REAL_HORIZON * reach
    return splat(_CERTAIN if is_probability(model, aim.target) and aim.side > 0 else _HORIZON)


@inner
def _trace(
    model: Model, block: Block, batch: int, data: Survey, first: Spring, climb: Climb, inland: Vectors, active: Mask
) -> tuple[Lanes, Mask]:
    """Follow the branch through `climb.u`. `first` is centred on that point, or near it if ψ is on its edge there.

    Returns the end, which is inf if the branch never drops to the floor and NaN if it is lost; and whether that is only
    where the branch breaks off into a spike.
    """
    aim, origin, stiffness, tally = first.aim, first.centre, first.stiffness, first.tally
    inside, jet = scratch(len(climb.u)), scratch(len(climb.jet))
    inside[:] = climb.u
    last = _Point(aimed_jet(model, aim, inside, jet), splat(0), splat(0))  # the farthest above the floor
    reach = 10 * aim.z / sqrt(stiffness)  # where a quadratic profile would end
    horizon, near = _horizon(model, aim, origin, reach), where(last.at < -EDGE, -math.inf, origin)
    search = _Search(origin + minimum(reach, _FIRST_MOVE), near, splat(math.inf), reach)
    found, broke_off, level_for = splat(math.nan), splat(0) > 0, splat(0)
    while some(active & (tally[EVALUATIONS] < aim.budget)):
        for i in range(len(inside)):
            # A coordinate on its edge may need to leave it as ψ moves.
            climb.u[i] = where(abs(inside[i]) > EDGE, inland[i], inside[i])
        spring = Spring(aim, search.centre, stiffness, first.floor, tally)
        status = climb_tethered(model, block, batch, spring, climb, _rules(active, data))
        point = _point(model, spring, climb, jet)
        collapsed = _on_spike(model, block, batch, climb, data, active & (status >= 0))

        # The root of twice the drop is nearly linear in ψ, so Newton's method is applied to that.
        root = sqrt(2 * maximum(point.drop, 0))
        short, rate = (root < aim.z) & ~collapsed, point.slope / root
        step = (aim.z - root) / rate
        search = _narrowed(search, short, where(collapsed, math.nan, step * (1 + rate * rate / stiffness)))

        # Where the bracket closes with no end in it, ψ jumps: into a spike, or across a bend too sharp for the spring.
        jumps = search.far - search.near < _JUMP * reach
        broken, slack = jumps & collapsed, jumps & ~collapsed
        stiffness = where(slack, 10 * stiffness, stiffness)
        near, far = where(slack, last.at, search.near), where(slack, math.inf, search.far)
        search = _Search(search.centre, near, far, search.reach)

        # Has it ended?
        met = (abs(aim.z - root) < _MET) & (status != NOT_CONVERGED)
        stays = abs(point.at - last.at) < _STILL * reach
        at_greatest = short & stays & (status < 0) & (spring.centre - point.at > _LONG_WAY * reach)
        fades = short & (_fades(point, last.slope, origin, aim.z) | (point.at > horizon))
        endless = fades | (tally[UNBOUNDED] > 0)
        ended = active & (met | at_greatest | broken | endless)
        found = where(ended, where(endless, math.inf, where(met, point.at + step, last.at)), found)
        active, broke_off = active & ~ended, broke_off | (ended & broken & ~endless)

        level_for = where(short & (abs(point.drop - last.drop) < _LEVEL), level_for + (point.at - last.at), 0)
        last = _farther(short, point, last)
        for i in range(len(inside)):
            inside[i] = where(short, climb.u[i], inside[i])
    # Along a level profile the other parameters may have to run faster than a climb can follow.
    return where(active & (level_for > _LEVEL_STRETCH), math.inf, found), broke_off


@inline
def _floor(fits: Maxima, batch: int, aim: Aim) -> Lanes:
    return fits.jet[batch, 0] - 0.5 * aim.z * aim.z


@kernel
def extend(
    model: Model, block: Block, starts: Starts, aim: Aim, fits: Maxima, seeds: Maxima, pulled: bool, ends: Ends
) -> None:
    """Raise the `ends` to that of the branch through each seed that is above the floor.

    The seeds are maxima of the likelihood or, if `pulled`, what `pull` has found. An end that is NaN stays so.
    """
    n, size = len(model.components), len(model.domain)
    end, labelled, inland, tally = ends.met, scratch(n + 1, 3), scratch(size), scratch(N_TALLIES)
    climb = Climb(scratch(size), scratch(fits.jet.shape[1]), scratch(size), zeros(size), scratch(n))
    for batch in range(len(end)):
        seed, floor = seeds.u[batch], _floor(fits, batch, aim)
        active = (fits.status[batch] < 0) & (seeds.status[batch] != COLLAPSED) & (end[batch] < math.inf)
        log_likelihood(model, block, batch, seed, 2, climb.jet)
        height = climb.jet[0]
        if not some(active & (height > floor)):
            continue
        stiffness = stiffness_for(model, aim, fits.u[batch], fits.jet[batch])
        at = aimed_jet(model, aim, seed, climb.jet)
        if pulled:
            gap = maximum(maximum(end[batch], ends.broken[batch]) - at, 0)  # the branch has the slope ρ × gap
            height -= stiffness * gap * gap + _NEW_BRANCH
        active &= height > floor

        data = survey(block, batch, labelled)
        place(model, block, batch, starts, starts.usual - 1, data, labelled, inland, climb.anchor)
        for i in range(size):
            logit = where(seed[i] > 0, _RELEASED_LOGIT, -_RELEASED_LOGIT)
            inland[i] = inland[i] + _RELEASED_LOG if i < model.sticks else logit
            climb.u[i] = where(abs(seed[i]) > EDGE, inland[i], seed[i])
        released = aimed_jet(model, aim, climb.u, climb.jet)
        # A spring needs the slope of ψ. Without it the branch is lost at once.
        slopes = splat(0)
        for i in range(size):
            slopes += climb.jet[1 + i]
        blind = (abs(released) < EDGE) & (slopes != slopes)
        for i in range(size):
            # Off its edge ψ may be infinite, as a mean is once any unit never fails. Then one side has no end.
            inland[i] = where(released > -math.inf, inland[i], seed[i])
        at = where(released == math.inf, released, at)
        origin = where(abs(at) < EDGE, at, released)
        climb.u[:] = seed
        climb.anchor[:] = seeds.anchor[batch]
        tally[:] = 0
        traced, spring = active & (at < EDGE) & (abs(origin) < EDGE), Spring(aim, origin, stiffness, floor, tally)
        found, broke_off = _trace(model, block, batch, data, spring, climb, inland, traced & ~blind)
        ends.broken[batch] = where(broke_off, maximum(found, ends.broken[batch]), ends.broken[batch])
        found = where(traced & ~broke_off, found, where(active & (at >= EDGE), math.inf, -math.inf))
        end[batch] = where(found == found, maximum(end[batch], found), found)


@kernel
def pull(
    model: Model, block: Block, starts: Starts, start: int, aim: Aim, fits: Maxima, end: Vectors, out: Maxima
) -> None:
    """Climb from one start with the spring centred on `end`. Where that gives no seed, the status is COLLAPSED."""
    labelled, curvature, tally = scratch(len(model.components) + 1, 3), zeros(len(model.domain)), zeros(N_TALLIES)
    for batch in range(len(end)):
        data = survey(block, batch, labelled)
        active = (fits.status[batch] < 0) & (abs(end[batch]) < math.inf) & is_due(model, starts, start, data)
        climb = Climb(out.u[batch], out.jet[batch], out.heading[batch], curvature, out.anchor[batch])
        place(model, block, batch, starts, start, data, labelled, climb.u, climb.anchor)
        out.status[batch] = COLLAPSED
        if some(active):
            stiffness = stiffness_for(model, aim, fits.u[batch], fits.jet[batch])
            spring = Spring(aim, end[batch], stiffness, _floor(fits, batch, aim), tally)
            status = climb_tethered(model, block, batch, spring, climb, _rules(active, data))
            spike = _on_spike(model, block, batch, climb, data, active)
            out.status[batch] = where(active & ~spike, status, COLLAPSED)


@kernel
def height_without(model: Model, block: Block, component: int, fits: Maxima, out: Vectors) -> None:
    """Store in `out` [batches, 8] the log-likelihood that each fit climbs to once a component's free weight is 0."""
    n, size = len(model.components), len(model.domain)
    labelled = scratch(n + 1, 3)
    climb = Climb(scratch(size), scratch(fits.jet.shape[1]), scratch(size), zeros(size), scratch(n))
    for batch in range(len(out)):
        data = survey(block, batch, labelled)
        climb.u[:] = fits.u[batch]
        climb.anchor[:] = data.centre
        climb.u[model.sticks + min(component, n - 2)] = LOG_ZERO if component < n - 1 else -LOG_ZERO
        active = (fits.status[batch] < 0) & (labelled[component, 0] == 0)
        climb_likelihood(model, block, batch, 0, climb, _rules(active, data))
        out[batch] = where(active & ~has_spike(model, block, batch, climb, data), climb.jet[0], -math.inf)
