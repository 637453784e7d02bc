tools: /opt/photo
shrink: {step: 1-1, lists: [photos.txt], program: $tools/shrink, scale: 0.50}

$shrink.step: {
  name: Thumbnails,
  in: $shrink.lists,
  run: $shrink.program --title $name --scale $shrink.scale ~A,
  ~A: {line: /2024/},
}
