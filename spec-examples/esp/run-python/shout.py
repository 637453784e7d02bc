import sys

print(*(name.upper() for name in sys.argv[1:]))
