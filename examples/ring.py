"""Mend a broken ring by descent on the matching loss alone: `python -m examples.ring`.

It needs PyTorch. The pixels themselves are the parameters, where training would have a network's.
"""

import torch

from ppg_cli import match, matching_loss

SIDE = 32


def images():
    """A ring, and the logits of a prediction that has a gap in it and a speck beside it."""
    y, x = torch.meshgrid(*[torch.arange(SIDE) - (SIDE - 1) / 2] * 2, indexing="ij")
    truth = (torch.hypot(x, y) - 10).abs() < 1.5
    gap, speck = (x > 0) & (y.abs() < 2), torch.hypot(x + 13, y + 13) < 1.5
    noise = torch.randn(SIDE, SIDE, generator=torch.Generator().manual_seed(0))
    return truth.float(), torch.where(gap & truth, -1.5, 6.0 * (truth | speck) - 3) + 0.2 * noise


def describe(truth, prediction):
    components, loops = match(truth, prediction > 0.5, superlevel=True).results
    return f"{loops['only_a']} missed loops, {components['only_b']} invented components"


def mend(truth, logits, steps=200):
    logits = logits.clone().requires_grad_()
    optimiser = torch.optim.Adam([logits], lr=0.1)
    for step in range(steps + 1):
        prediction = torch.sigmoid(logits)
        loss = matching_loss(prediction, truth, superlevel=True)
        if step % 50 == 0:
            print(f"step {step:3}: loss {loss.item():.3f}, {describe(truth, prediction)}")
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return prediction.detach()


if __name__ == "__main__":
    mend(*images())
