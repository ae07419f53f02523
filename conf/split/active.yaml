defaults:
  - /schema@_here_: ActiveSplit
  - _self_

name: active
n: 80  # labels in all
rule: informative  # or margin, or random
batch: 10
blanks: false  # true also asks about unlabelled pixels, and charges for them
