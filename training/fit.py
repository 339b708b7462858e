"""The loss and the training loop."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pwml.beats.network import Weights
from pwml.beats.windows import MARGIN, TIME_S
from training import model
from training.examples import Examples
from training.strip import OFFSET, ONSET, WHOLE_OFFSET, WHOLE_ONSET

_BATCH = 128  # windows
_TIME_MS = torch.tensor(1000 * TIME_S[MARGIN:-MARGIN], dtype=torch.float32)
_TARGET_SD_MS = 6.0
_MARK_WEIGHTS = torch.tensor([1.0, 1.0, 0.5, 0.6, 0.6])
_ERROR_MS = 6.0  # an error of this size costs as much as one nat
_MATRIX_RATE, _OTHER_RATE, _DECAY = 0.0072, 0.0024, 0.05


def loss(marks: Tensor, flags: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """Return the mean loss of a batch. Labels that are not known cost nothing."""
    true_ms = 1000 * batch["marks_s"]
    known = (true_ms > _TIME_MS[0]) & (true_ms < _TIME_MS[-1])
    true_ms = true_ms.nan_to_num()
    log_odds = marks.contiguous().log_softmax(dim=3)
    distance = ((_TIME_MS - true_ms[..., None]) / _TARGET_SD_MS).clamp(-8, 8)
    surprise = -((-0.5 * distance**2).softmax(dim=3) * log_odds).sum(dim=3)
    found_ms = log_odds.clamp(min=-30).exp() @ _TIME_MS
    error = functional.smooth_l1_loss(found_ms, true_ms, reduction="none") / _ERROR_MS
    error = 6 * torch.log1p(error / 6)  # a mark on the wrong wave must not swamp the rest
    timing = ((0.5 * surprise + error) * known * _MARK_WEIGHTS).sum(dim=2).mean()
    for onset, offset in ((ONSET, OFFSET), (WHOLE_ONSET, WHOLE_OFFSET)):
        longer_ms = (found_ms - true_ms)[..., offset] - (found_ms - true_ms)[..., onset]
        duration = (
            (longer_ms.abs() / _ERROR_MS / 6).log1p() * known[..., onset] * known[..., offset]
        )
        timing = timing + 2 * _MARK_WEIGHTS[onset] * duration.mean()
    labels = batch["flags"]
    wrong = functional.binary_cross_entropy_with_logits(
        flags, labels.nan_to_num(), reduction="none"
    )
    return timing + 2 * (wrong * labels.isfinite()).sum(dim=2).mean()


def fit(
    groups: Sequence[Examples],
    steps: int,
    without_fold: int | None,
    seed: int,
    start: Weights,
) -> Weights:
    """Return weights trained on the examples outside one fold, from `start` on."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(seed)
    rows = [np.flatnonzero(group["fold"] != without_fold) for group in groups]
    leads = [group["flags"].shape[1] for group in groups]
    shares = np.array([len(kept) * count for kept, count in zip(rows, leads, strict=True)])

    weights = model.resumed(start)
    inner = {
        name
        for name, w in weights.items()
        if w.ndim == 2 and name not in ("marks", "whole", "flags")
    }
    matrices = [w for name, w in weights.items() if name in inner]
    momenta = [torch.zeros_like(w) for w in matrices]
    adam = torch.optim.AdamW([w for name, w in weights.items() if name not in inner], _OTHER_RATE)
    for step in range(steps):
        pace = min((step + 1) / 50, 1, (1 - step / steps) / 0.7)
        chosen = rng.choice(len(groups), p=shares / shares.sum())
        picked = rng.choice(rows[chosen], _BATCH // leads[chosen])
        batch = {name: torch.from_numpy(array[picked]) for name, array in groups[chosen].items()}
        cost = loss(*model.forward(weights, batch["samples"], batch["context"]), batch)
        torch.autograd.backward(cost)
        torch.nn.utils.clip_grad_norm_(weights.values(), 5.0)
        adam.param_groups[0]["lr"] = _OTHER_RATE * pace
        adam.step()
        _muon(matrices, momenta, _MATRIX_RATE * pace)
        for weight in weights.values():
            weight.grad = None
    return model.export(weights)


@torch.no_grad()
def _muon(matrices: Sequence[Tensor], momenta: Sequence[Tensor], rate: float) -> None:
    """Step along orthogonalised momentum (Muon). torch's own works in bfloat16, slow on a CPU."""
    for matrix, momentum in zip(matrices, momenta, strict=True):
        assert matrix.grad is not None
        momentum.lerp_(matrix.grad, 0.05)
        update = matrix.grad.lerp(momentum, 0.95)
        update /= update.norm() + 1e-7
        for _ in range(5):
            gram = update.T @ update
            step = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
            update = torch.addmm(update, update, step, beta=3.4445)
        matrix.mul_(1 - rate * _DECAY).sub_(update, alpha=rate)
