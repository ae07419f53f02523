"""From label files of any kind to one map of classes on a cube's grid."""
