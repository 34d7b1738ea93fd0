"""Write the dumps of flock.lammps again with ASE, OVITO and trackpy."""

import ase.io
import ovito.io
import pandas as pd
import trackpy

frames = ase.io.read("velocities.lammpstrj", ":", format="lammps-dump-text")
ase.io.write("ase.extxyz", frames)

columns = ["Particle Identifier", "Particle Type"]
columns += [f"{name}.{axis}" for name in ("Position", "Velocity") for axis in "XYZ"]
pipeline = ovito.io.import_file("velocities.lammpstrj")
ovito.io.export_file(pipeline, "ovito.xyz", "xyz", columns=columns, multiple_frames=True)

spots = pd.concat(
    pd.DataFrame({"y": atoms.positions[:, 1], "x": atoms.positions[:, 0], "frame": i})
    for i, atoms in enumerate(ase.io.read("unwrapped.lammpstrj", ":5", format="lammps-dump-text"))
)
trackpy.filter_stubs(trackpy.link(spots, 0.3), 2).to_csv("trackpy.csv")
