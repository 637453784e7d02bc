# A heading for each department.
recmill specs fs , d: f1 . if 'break(d)' then id d 1 write endif f2 4 < staff.txt
