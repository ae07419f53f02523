"""From a model and a cube to a map, in this order: `inputs`, `assemble`, `objects`, `files`.

`batch` does that for many cubes, and `shards` for one cube in many processes. Both rest on `jobs`.
"""
