"""All of a bench's errors, estimated together from the standards and the data sheets' limits.

With the errors z in units of their priors, each standard gives rows m + J z + A n = noise, where n
is what the transistor may add. This is Bayesian linear regression: the estimate minimises the rows'
weighted squares plus |z|² + |n|², and the inverse of the normal matrix is its covariance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from loadline.base.typing import Bool, Complex, Real
from loadline.devices.load_line.load_lines import in_gate_phase
from loadline.modeling.calibration.bench_errors import BenchErrors
from loadline.modeling.calibration.comparisons import DirectComparison
from loadline.modeling.calibration.standards import Standard

# A standard's rows share whatever its description lacks, so they count as no more than these.
_INDEPENDENT_ROWS = 60
_LEAST_SCATTER = 7e-4  # every standard's rows are relative
_FALSE_ALARM = 1e-3  # how often a perfect bench may be corrected
_IMPLAUSIBLE = 9.0  # prior deviations
_LOOSE = 5.0
_FEWEST_SHOWN = 5  # errors, from which their scatter can be told
_STEP = 0.1  # of a prior deviation, for the derivatives


class Estimate(NamedTuple):
    """The errors of `BenchErrors.unknowns`.

    Attributes:
        sizes: (unknowns,), in each one's own unit.
        covariance: (unknowns, unknowns).
        is_significant: Whether a perfect bench would not have given these records.
        used: The names of the standards that it rests on.
        refused: The names of those that no plausible errors satisfy.
    """

    sizes: Real
    covariance: Real
    is_significant: bool
    used: tuple[str, ...] = ()
    refused: tuple[str, ...] = ()

    @classmethod
    def prior(cls, errors: BenchErrors) -> "Estimate":
        """Return what the data sheets alone say."""
        return cls(np.zeros(len(errors.priors)), np.diag(errors.priors**2), False)


def estimate(
    errors: BenchErrors,
    terminals: Complex,
    intrinsic: Complex,
    deembedded: Callable[[Complex], Complex],
    access: Real,
    standards: list[Standard],
    comparisons: list[DirectComparison],
) -> Estimate:
    """Return the errors that the standards show.

    Args:
        errors: What is unknown.
        terminals: vg, ig, vd and id, (records, 4, lines).
        intrinsic: The same at the intrinsic plane.
        deembedded: Takes any such records there.
        access: (4, 4): the part of that which the access resistances do.
        standards: Those of these records.
        comparisons: What the bench measured of itself.
    """
    if not len(free := np.flatnonzero(errors.priors)):
        return Estimate.prior(errors)
    scale = np.eye(len(errors.priors))[:, free] * errors.priors[free]
    misses = _evaluate(standards, intrinsic)
    changes = (errors.removed(terminals, _STEP * column) - terminals for column in scale.T)
    moved = [_evaluate(standards, intrinsic + access @ change) for change in changes]
    blocks = [
        _Block(own.name, m, (np.column_stack(shifted) - m[:, None]) / _STEP, own.allowed)
        for own, m, *shifted in zip(standards, misses, *moved, strict=True)
    ]
    blocks += [
        _Block(c.name, c.misses, c.slopes @ scale, np.zeros((len(c.misses), 0)))
        for c in comparisons
    ]
    kept = {n: block for n, block in enumerate(blocks) if _solve([block]).distance < _IMPLAUSIBLE}
    used = tuple(dict.fromkeys(block.name for block in kept.values()))
    refused = tuple(dict.fromkeys(block.name for n, block in enumerate(blocks) if n not in kept))
    if not kept:
        return Estimate.prior(errors)._replace(refused=refused)
    # A second pass takes up what is not linear.
    z = _solve(list(kept.values())).errors
    for n, left in enumerate(
        _evaluate(standards, deembedded(errors.removed(terminals, scale @ z)))
    ):
        if n in kept:
            kept[n] = kept[n]._replace(misses=left - kept[n].slopes @ z)
    fit = _solve(list(kept.values()))
    sizes, covariance = scale @ fit.errors, scale @ fit.covariance @ scale.T
    ranges = errors.kinds[free] == "range_gain"
    if fit.is_significant and (excess := _excess(fit, ranges)) > 1:
        # Only the doubt grows: looser ranges would also take up what the transistor adds.
        wider = np.where(ranges, excess, 1)
        loose = _solve([block._replace(slopes=block.slopes * wider) for block in kept.values()])
        covariance = (scale * wider) @ loose.covariance @ (scale * wider).T
    return Estimate(sizes, covariance, fit.is_significant, used, refused)


def _evaluate(standards: list[Standard], intrinsic: Complex) -> list[Real]:
    turned = in_gate_phase(intrinsic)
    return [standard.misses(turned) for standard in standards]


class _Block(NamedTuple):
    name: str
    misses: Real
    slopes: Real
    allowed: Real


class _Solved(NamedTuple):
    errors: Real
    covariance: Real
    is_significant: bool
    distance: float  # the norm of the errors and of what the transistor adds, in prior deviations


def _solve(blocks: list[_Block]) -> _Solved:
    """Solve for blocks of (m, J, A), finding each one's scatter and playing down its outliers."""
    count = blocks[0].slopes.shape[1]
    misses = np.concatenate([block.misses for block in blocks])
    matrix = np.hstack(
        [np.vstack([b.slopes for b in blocks]), linalg.block_diag(*(b.allowed for b in blocks))]
    )
    ends = np.cumsum([len(block.misses) for block in blocks])[:-1]
    left = misses
    # The scatter is found with loose priors, or an implausible error would pass for noise.
    for stiffness in (*[_LOOSE**-2] * 6, 1.0):
        weights = np.concatenate([_weights(part) for part in np.split(left, ends)])
        weighted = matrix * weights[:, None]
        covariance = linalg.inv(weighted.T @ weighted + stiffness * np.eye(matrix.shape[1]))
        solution = -covariance @ (weighted.T @ (misses * weights))
        left = misses + matrix @ solution
    errors, own = solution[:count], covariance[:count, :count]
    # For a perfect bench, each direction that the standards reach adds about one to this sum.
    reached = max(count - np.trace(own), 1)
    is_significant = errors @ linalg.solve(own, errors) > special.chdtri(reached, _FALSE_ALARM)
    return _Solved(errors, own, bool(is_significant), float(np.linalg.norm(solution)))


def _excess(fit: _Solved, alike: Bool) -> float:
    """Return how far errors of one kind scatter, in prior deviations, where standards show them.

    Those that no standard shows are then no smaller. This is the evidence estimate of a prior's
    width (D. J. C. MacKay, Bayesian interpolation, Neural Computation 4, 1992).
    """
    shown = np.sum(1 - fit.covariance.diagonal()[alike])
    return float(np.sqrt(np.sum(fit.errors[alike] ** 2) / shown)) if shown > _FEWEST_SHOWN else 1.0


def _weights(left: Real) -> Real:
    scatter = max(1.48 * float(np.median(abs(left))), _LEAST_SCATTER)
    shared = max(len(left) / _INDEPENDENT_ROWS, 1)
    return np.asarray(1 / np.sqrt(shared * (scatter**2 + left**2 / 5)))
