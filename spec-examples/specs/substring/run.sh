# The file's name in each request.
recmill specs substr fs / f-1 of w7 1 < access.log
