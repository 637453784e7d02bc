basedir: raw
samples:
  gut:
    - paired: [1.fq, 2.fq]
  soil:
    - single: 1.fq
    - single: 2.fq
