# One configuration for every scene. The keys exist to measure what each part adds.
_target_: hsijax.methods.auto
components: 12
lag: 2
rounds: [3, 6, 12, 24, 40]
texture: true
spread: 48
fallback: true
landmarks: null  # a number puts the kernel ELMs on landmarks, as `train` does for many labels
