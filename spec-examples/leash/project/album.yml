1-1:
  name: Shrink
  in: $photos.txt
  run: shrink ~A ~B &
  ~A: {line: 1-2}
  ~B: {line: 1-2, mods: small/$FILENAME}
  out: $~B
1-2: {name: Note the free space, run: df . > space.txt, out: space.txt}
2-1:
  name: Pack
  comment: The note goes in too.
  in: [$1-1.out, $1-2.out]
  run: zip album.zip ~A
  ~A: {line: "-:0"}
