# A department is named only when it changes.
recmill specs fs , d: f1 . f3 10 f2 nw break d id d 1 < staff.txt
