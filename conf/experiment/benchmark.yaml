# @package _global_
# Each method on each scene that is at hand, under random, fixed and spatially separate splits.
defaults:
  - /schema/Benchmark@_global_
  - _self_

# Further methods: names, or paths of functions that make one, such as mine.network.
add_method: []
repeats: ${oc.select:repeats_by_split.${split.name},${oc.select:repeats_by_method.${hydra:runtime.choices.method},10}}
repeats_by_split:
  fixed: 1
# One split of these takes minutes on a CPU. With 10, they are tested against the others.
repeats_by_method:
  hybrid_sn: 1
  ssftt: 1

hydra:
  mode: MULTIRUN
  callbacks:
    benchmark:
      _target_: hsijax.app.benchmark.Benchmark
  sweeper:
    params:
      # Salinas-A is a part of Salinas, so it would not count as a scene of its own.
      dataset: indian_pines,pavia_university,salinas,pavia_centre,ksc,botswana,houston_2013,trento,muufl,whu_hi_longkou
      split: per_class,fixed,clustered
      method: spec_svm,ck_kelm,mrelbp_svm,df_elm,emp_svm,ifrf_svm,epfs_svm,epfs_elm,hybrid_sn,ssftt,auto
