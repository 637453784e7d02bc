1-1:
  name: Split
  in: $photos.txt
  run: split-channels ~A
  ~A: {line: 1-2}
  out1: ~A.red
  out2: {mod: "S'.blue'"}
2-1:
  name: Swap
  in: [$1-1.out1, $1-1.out2]
  run: merge ~blue ~red
  ~red: {file: 1}
  ~blue: {file: 2}
