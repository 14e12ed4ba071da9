"""Recognise a renumbered copy, which descent alone would miss among equal intervals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.compare.objective import Objective
from ppg_cli.analysis.compare.transport import Plan

# The search gives up once it has visited this many nodes and edges.
WORK_LIMIT = 50_000_000
# What a round of refinement costs beyond its nodes and edges, in the same unit.
ROUND_COST = 1000

Colours = NDArray[np.uint64]


def isomorphism(objective: Objective) -> Plan | None:
    """A bijection that keeps intervals, masses and edges, if one is found.

    Colour refinement tells nodes apart by their neighbourhoods. Where that leaves a choice, one
    pair is fixed and the colours are refined again, depth first.
    """
    a, b = objective.a, objective.b
    n = len(a)
    if n != len(b) or len(a.source) != len(b.source):
        return None
    if a.content == b.content:
        return Plan(np.arange(n), np.arange(n), a.mass)
    colours = np.zeros(2 * n, np.uint64)
    for label in (*np.concatenate(objective.points).T[:2], np.concatenate([a.mass, b.mass])):
        colours = _scramble(colours + label.copy().view(np.uint64))
    # The two graphs are coloured as one, in which b's nodes follow a's.
    edges = np.concatenate([a.source, b.source + n]), np.concatenate([a.target, b.target + n])
    image = _search(colours, *edges) if _balanced(colours) else None
    if image is None:
        return None
    plan = Plan(np.arange(n), image, a.mass)
    # Colours are hashes, so equal ones prove nothing.
    return plan if np.array_equal(a.mass, b.mass[image]) and not objective.node_term(plan) else None


def _search(colours: Colours, source: NDArray, target: NDArray) -> NDArray[np.intp] | None:
    n, edges = len(colours) // 2, len(source) // 2
    wanted = (source[edges:] - n) * n + target[edges:] - n
    rounds = iter(range(WORK_LIMIT // (len(colours) + len(source) + ROUND_COST)))
    choices = [iter([colours])]
    while choices:
        choice = next(choices[-1], None)
        if choice is None:
            choices.pop()
            continue
        refined = _refine(choice, source, target, rounds)
        if refined is None:
            return None
        if not _balanced(refined):
            continue
        image = np.empty(n, np.intp)
        image[np.argsort(refined[:n], kind="stable")] = np.argsort(refined[n:], kind="stable")
        lost = np.flatnonzero(~np.isin(image[source[:edges]] * n + image[target[:edges]], wanted))
        if not len(lost):
            return image
        choices.append(_fix_one(refined, source[lost[0]], target[lost[0]]))
    return None


def _refine(
    colours: Colours, source: NDArray, target: NDArray, rounds: Iterator[int]
) -> Colours | None:
    """Split the colours by those of successors and predecessors until none splits any more."""
    count = len(np.unique(colours))
    for _ in rounds:
        sums = colours.copy()
        np.add.at(sums, source, _scramble(colours + np.uint64(1))[target])
        np.add.at(sums, target, _scramble(colours + np.uint64(2))[source])
        colours = _scramble(sums)
        count, before = len(np.unique(colours)), count
        if count <= before:
            return colours
    return None


def _fix_one(colours: Colours, *ends: int) -> Iterator[Colours]:
    """Give one end of a lost edge a colour of its own, with each of its possible images in turn."""
    n = len(colours) // 2
    node = max(ends, key=lambda end: np.count_nonzero(colours == colours[end]))
    for image in n + np.flatnonzero(colours[n:] == colours[node]):
        fixed = colours.copy()
        fixed[node] = fixed[image] = ~colours[node]
        yield fixed


def _balanced(colours: Colours) -> bool:
    return np.array_equal(*np.sort(colours.reshape(2, -1)))


def _scramble(x: Colours) -> Colours:
    """A bijection of the 64-bit words under which sums seldom collide."""
    for _ in range(2):
        x = (x ^ x >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return x ^ x >> np.uint64(29)
