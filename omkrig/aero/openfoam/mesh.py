"""A structured grid as OpenFOAM's lists of points and faces. Cells keep the grid's order."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from openmdao.api import AnalysisError

from omkrig._types import FloatArray, IntArray
from omkrig.aero.openfoam.files import header, write_lists
from omkrig.aero.openfoam.grid import Grid

# A cell's six faces, by the (span, outward, around) offsets of their corners, turning so that normals point out.
_CORNERS = (
    "000 010 110 100",
    "001 101 111 011",
    "000 100 101 001",
    "010 011 111 110",
    "000 001 011 010",
    "100 110 111 101",
)
_INNER, _ROOT, _OUTBOARD = 2, 4, 5
_PATCH_TYPES = {"wall": "wall", "farField": "patch", "root": "symmetryPlane", "sides": "empty"}


@dataclass(frozen=True)
class Mesh:
    """Faces between cells come first, and then those of each patch."""

    points: FloatArray  # (points, 3)
    faces: IntArray  # (faces, 4), with normals that point out of the owner
    owner: IntArray  # (faces,)
    neighbour: IntArray  # (faces between cells,)
    patches: dict[str, int]  # counts of faces

    @classmethod
    def of(cls, grid: Grid) -> "Mesh":
        kept, faces, owner, neighbour, patches = _connect(grid.cells, grid.size.wake, tuple(grid.closed.tolist()))
        return cls(grid.nodes.reshape(-1, 3)[kept], faces, owner, neighbour, patches)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        write_lists(folder / "points", "vectorField", self.points)
        write_lists(folder / "faces", "faceCompactList", 4 * np.arange(len(self.faces) + 1), self.faces.ravel())
        write_lists(folder / "owner", "labelList", self.owner)
        write_lists(folder / "neighbour", "labelList", self.neighbour)
        starts = np.cumsum([len(self.neighbour), *self.patches.values()])
        patches = "".join(
            f"    {name} {{ type {_PATCH_TYPES[name]}; nFaces {count}; startFace {start}; }}\n"
            for (name, count), start in zip(self.patches.items(), starts, strict=False)
        )
        (folder / "boundary").write_text(
            f"{header('boundary', 'polyBoundaryMesh')}{len(self.patches)}\n(\n{patches})\n"
        )

    def face_areas(self) -> FloatArray:
        """Normals as long as their faces are large, (faces, 3)."""
        a, b, c, d = self.points[self.faces.T]
        return np.cross(c - a, d - b) / 2

    def check(self) -> None:
        """An AnalysisError unless every face has its owner's centre behind it and its neighbour's in front."""
        areas, centres, inner = self.face_areas(), self.points[self.faces].mean(axis=1), len(self.neighbour)
        cells, faces = np.append(self.owner, self.neighbour), np.vstack([centres, centres[:inner]])
        middles = np.column_stack([np.bincount(cells, part) / 6 for part in faces.T])
        heights = np.sum((faces - middles[cells]) * np.vstack([areas, -areas[:inner]]), axis=1)
        if (folded := ~(heights > 0)).any():
            place = ", ".join(f"{part:.4f}" for part in faces[folded.argmax()])
            raise AnalysisError(
                f"No grid fits this shape: {len(np.unique(cells[folded]))} cells fold, the first at ({place}). "
                "Smooth or thicken the shape there."
            )


@lru_cache(maxsize=4)
def _connect(
    cells: tuple[int, int, int], wake: int, closed: tuple[bool, ...]
) -> tuple[IntArray, IntArray, IntArray, IntArray, dict[str, int]]:
    """The nodes that remain once both sides of the cut are joined; faces, owners, neighbours and patches."""
    (span, outward, around), count = cells, int(np.prod(cells))
    numbers = np.arange((span + 1) * (outward + 1) * (around + 1)).reshape(span + 1, outward + 1, around + 1)
    for line, is_closed in zip(numbers[:, 0], closed, strict=True):
        joined = around // 2 if is_closed else wake
        line[around - joined :] = line[joined::-1].copy()
    kept, renumbered = np.unique(numbers.ravel(), return_inverse=True)
    numbers = renumbered.reshape(numbers.shape)

    def corner(offsets: str) -> IntArray:
        k, j, i = map(int, offsets)
        return numbers[k : span + k, j : outward + j, i : around + i].ravel()

    faces = np.vstack([np.column_stack([corner(offsets) for offsets in face.split()]) for face in _CORNERS])
    cell, side = np.tile(np.arange(count), 6), np.repeat(np.arange(6), count)
    keys = np.sort(faces, axis=1)
    order = np.lexsort((cell, *keys.T))
    twins = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
    first, second = order[twins], order[twins + 1]
    by_owner = np.lexsort((cell[second], cell[first]))  # OpenFOAM's upper-triangular order
    names = np.full(6, "farField")
    names[[_INNER, _ROOT, _OUTBOARD]] = ("wall", "root", "farField") if any(closed) else ("wall", "sides", "sides")
    free = np.setdiff1d(np.arange(6 * count), np.append(first, second))
    patches = {name: free[names[side[free]] == name] for name in _PATCH_TYPES if name in names}
    order = np.concatenate([first[by_owner], *patches.values()])
    return kept, faces[order], cell[order], cell[second[by_owner]], {name: len(part) for name, part in patches.items()}
