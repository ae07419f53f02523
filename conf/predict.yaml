defaults:
  - schema@_global_: Predict
  - _self_
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

model: ???
cube: ???
output: ???
probabilities: null
# A layer of how unlike every training pixel each pixel is, from 0 to 1.
novelty: null
# Leave pixels unclassified whose novelty is above this.
max_novelty: null
# Average the probabilities under a Gaussian of this sigma, in pixels.
smooth: null
# Give each patch of fewer pixels the class of its largest neighbour.
min_size: null
# A file of polygons, or a background class. Each object's verdict goes into NAME_objects.csv.
objects: null
# Needed only where the cube's file is ambiguous; the error then names the key.
cube_variable: null
band_axis: null
# The stored value that marks no-data. null guesses where the file is silent, and none does not.
nodata: null
# The factor from stored values to the training scene's units, in place of the file's own.
scale: null
# References that turn raw counts into reflectance. A Specim capture brings its own.
white: null
dark: null
white_reflectance: null
saturation: null
scan: null
# The further layers that the model was trained with, such as [dsm.tif].
layers: null
# An image on the cube's grid. What is not 0 there is left out.
mask: null
# With moments, each band is given the training scene's mean and deviation.
adapt: null
# The modules that may be imported for a model's own parts, such as [mine].
trust: null
# Resample a finer cube to the model's bands.
resample: false
# Map a scene whose wavelengths or values are unlike the training scene's.
force: false
# For many cubes, `output` and `probabilities` are folders, and the maps have this format.
format: tif
# Leave a map that this model made of this cube.
skip_finished: false
# Map only one share of the cubes, or of one cube's tiles. With -m and a launcher, each job takes one.
part: 1
parts: 1
# The side of a tile, in pixels, without its halo. null chooses it to fit the memory.
tile: null

hydra:
  output_subdir: null
  run:
    dir: .
  callbacks:
    folders:
      _target_: hsijax.app.folders.Folders
