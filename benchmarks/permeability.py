"""Flow through the networks of `ppg segment`, in OpenPNM. No factor is fitted.

Berea sandstone is held against its published figures. Any other volume that is given as
FILE@THRESHOLD, or else a made-up one, is held against diffusion through its own voxels.
"""

import numpy as np
from scipy import ndimage, sparse

from benchmarks import images
from benchmarks.measure import heading, verdict
from ppg_cli import segment

TAUS = (0.25, 0.5, 1)  # in voxels
# From one pore's centre to the other's: straight, which is OpenPNM's own rule, or by the throat.
LENGTHS = ("direct_length", "total_length")
# Imperial College's scan has so many pore voxels, of this side in metres. Its mean permeability,
# in millidarcies, and formation factor by direct simulation are those in OpenPNM's tests.
BEREA_PORES, BEREA_VOXEL, BEREA = 12_572_994, 5.345e-6, (1286, 24.08)
MILLIDARCY = 9.869233e-16  # m²
CORNER = 160  # the side of the part whose voxels are solved for


def network_flow(found, length):
    """The permeability, in square voxels, and the formation factor, as means over the axes."""
    import openpnm

    network = openpnm.io.network_from_porespy(found.to_openpnm())
    openpnm.topotools.trim(
        network, pores=openpnm.utils.check_network_health(network)["disconnected_pores"]
    )
    network["pore.diameter"] = network["pore.equivalent_diameter"]
    network["throat.diameter"] = network["throat.inscribed_diameter"]
    network["throat.spacing"] = network[f"throat.{length}"]
    fluid, shapes = openpnm.phase.Phase(network=network), openpnm.models.geometry

    def conductivities(size_factors):
        """Along each axis, for a viscosity or a diffusivity of 1."""
        fluid["throat.conductance"] = 1 / (1 / size_factors.pyramids_and_cuboids(network)).sum(
            axis=1
        )
        for axis, side in zip("xyz", found.shape, strict=True):
            flow = openpnm.algorithms.StokesFlow(network=network, phase=fluid)
            flow.settings["conductance"] = "throat.conductance"
            flow.set_value_BC(inlet := network.pores(f"{axis}min"), 1)
            flow.set_value_BC(network.pores(f"{axis}max"), 0)
            flow.run(solver=openpnm.solvers.ScipySpsolve())
            yield flow.rate(inlet)[0] * side**2 / np.prod(found.shape)

    permeability = np.mean(list(conductivities(shapes.hydraulic_size_factors)))
    return permeability, np.mean([1 / own for own in conductivities(shapes.diffusive_size_factors)])


def voxel_formation_factor(pores):
    """Across the first axis, by finite volumes. The potential is 1 and 0 on the outer faces."""
    import pyamg

    parts = ndimage.label(pores)[0]
    across = np.isin(parts, np.intersect1d(parts[0], parts[-1])) & pores
    number, count = np.cumsum(across, dtype=np.int32).reshape(pores.shape) - 1, across.sum()
    pairs = []
    for axis in range(pores.ndim):
        inside, own = np.moveaxis(across, axis, 0), np.moveaxis(number, axis, 0)
        both = inside[:-1] & inside[1:]
        pairs.append([own[:-1][both], own[1:][both]])
    ends = np.concatenate(pairs, axis=1)
    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (count, count))
    # An outer face is half a voxel away.
    inlet, outlet = (2.0 * np.bincount(number[k][across[k]], minlength=count) for k in (0, -1))
    degrees = np.bincount(ends.ravel(), minlength=count) + inlet + outlet
    laplacian = sparse.csr_array(sparse.diags_array(degrees) - links - links.T)
    potential = pyamg.smoothed_aggregation_solver(laplacian).solve(inlet, tol=1e-8, accel="cg")
    return pores[0].size / len(pores) / (outlet @ potential)


def report(name, ours, theirs, has_target):
    label = f"{name:34}{ours:12,.2f}{theirs:12,.2f}"
    verdict(label, abs(ours / theirs - 1), 0.1 if has_target else None, "apart")


def main(given):
    solids = {name: image > 0 for name, image in given.items() if name.endswith("distance")}
    for name, solid in (solids or {"made-up rock": images.scan((CORNER,) * 3) > 120}).items():
        if is_berea := np.count_nonzero(~solid) == BEREA_PORES:
            heading("Berea's networks, against the published figures")
            expected = BEREA[1]
        else:
            solid = solid[:CORNER, :CORNER, :CORNER]
            heading(f"The networks of {name}, up to {CORNER}³, against its voxels")
            expected = np.mean(
                [voxel_formation_factor(~np.moveaxis(solid, a, 0)) for a in range(3)]
            )
        for tau in TAUS:
            found = segment(solid, signed_distance=0, min_persistence=tau)
            print(f"τ = {tau}: {len(found):,} basins, {len(found.throat_ends):,} throats")
            for length in LENGTHS:
                permeability, factor = network_flow(found, length)
                has_target = is_berea and tau == 0.5 and length == LENGTHS[0]
                if is_berea:
                    millidarcies = permeability * BEREA_VOXEL**2 / MILLIDARCY
                    report(f"  {length}, mD", millidarcies, BEREA[0], has_target)
                report(f"  {length}, formation factor", factor, expected, has_target)
