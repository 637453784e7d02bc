# needs: python3
# The text is a Python program, and what it prints is the next value.
recmill esp 'run heron egret | f w ? l' < shout.py
