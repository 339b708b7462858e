"""pwml.beats.network in torch: the same arithmetic on weights of the same names."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pwml.beats.network.layers import DILATIONS, MARKS, SHARE_AFTER, STEM_TAPS, WIDTH, Weights
from pwml.beats.windows import SPAN

Parameters = dict[str, Tensor]


def resumed(arrays: Weights) -> Parameters:
    """Return weights that training wrote earlier. A missing `whole` starts as the leads' own."""
    own = arrays["marks"].reshape(WIDTH, 2, MARKS)[..., :2].reshape(WIDTH, -1)
    return {
        name: torch.tensor(array).flatten(0, max(array.ndim - 2, 0)).requires_grad_()
        for name, array in sorted({"whole": own, **arrays}.items())
    }


def _stem(weights: Parameters) -> Tensor:
    """Return the first layer's filters, which sum to zero so that no baseline level matters."""
    filters = weights["stem"].view(2, STEM_TAPS, -1)
    return (filters - filters.mean(dim=1, keepdim=True)).flatten(0, 1)


def forward(weights: Parameters, samples: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
    """Return logits: beats x leads x COLUMNS x SPAN for marks, beats x leads x 2 for flags."""
    beats, leads = samples.shape[:2]
    taps = samples.unfold(3, STEM_TAPS, 2).transpose(2, 3).flatten(3)
    size = torch.log(1 + (taps @ _stem(weights)).abs())
    hidden = torch.cat([size, context], dim=3) @ weights["mix"] + weights["mix_bias"]
    for layer, dilation in enumerate(DILATIONS):
        kernel = weights[f"conv{layer}"].view(1, 3, WIDTH, WIDTH).permute(3, 2, 0, 1)
        hidden = hidden + functional.conv2d(
            hidden.relu().permute(0, 3, 1, 2),
            kernel,
            weights[f"conv{layer}_bias"],
            padding=(0, dilation),
            dilation=(1, dilation),
        ).permute(0, 2, 3, 1)
        if layer == SHARE_AFTER:
            active = hidden.relu()
            overall = active.mean(dim=2, keepdim=True) @ weights["overall"]
            attention = overall[..., -1:].softmax(dim=1)
            pooled = (active * attention).sum(dim=1, keepdim=True)
            hidden = hidden + pooled @ weights["share"] + overall[..., :-1]
    hidden = hidden.relu()
    own = (hidden @ weights["marks"]).reshape(beats, leads, SPAN, MARKS)
    whole = ((hidden @ weights["whole"]) * attention).sum(dim=1).reshape(beats, 1, SPAN, 2)
    marks = torch.cat([own, whole.expand(-1, leads, -1, -1)], dim=3).transpose(2, 3)
    pooled = torch.cat([hidden.mean(dim=2), hidden.max(dim=2).values], dim=2)
    summary = (pooled @ weights["summary"] + weights["summary_bias"]).relu()
    return marks, summary @ weights["flags"] + weights["flags_bias"]


def export(weights: Parameters) -> Weights:
    """Return the weights as pwml.beats.network takes them."""
    arrays = {name: w.detach().numpy() for name, w in {**weights, "stem": _stem(weights)}.items()}
    for layer in range(len(DILATIONS)):
        arrays[f"conv{layer}"] = arrays[f"conv{layer}"].reshape(3, WIDTH, WIDTH)
    return {name: np.array(array, dtype=np.float32) for name, array in arrays.items()}
