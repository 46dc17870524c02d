"""A stress inversion in every cell of the Aleutian Global CMT catalogue, down to 60 km."""

import matplotlib.pyplot as plt
import numpy as np

import jaxseis as js

events = js.select(js.io.read_catalog(js.data.path("aleutian_gcmt")), depth_km=(0, 60))
cells = events.groupby([events.longitude // 3, events.latitude // 2]).indices
cells = {corner: members for corner, members in cells.items() if len(members) >= 10}

fits = js.stress.invert_many(
    js.Mechanism.from_catalog(events), list(cells.values()), method="linear"
)
longitude, latitude = ((np.array(list(cells)) + 0.5) * [3, 2]).T
print(f"{len(cells)} cells, with a median misfit of {np.median(fits.misfit):.1f}°")

figure, ax = plt.subplots(figsize=(11, 5), layout="constrained")
js.plot.shmax_map(ax, longitude, latitude, fits.models.shmax, fits.models.a_phi)
figure.savefig("stress_cells.png")
