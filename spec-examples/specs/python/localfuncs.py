def plural(thing, count):
    return f"{count} {thing}" + ("" if count == "1" else "s")
