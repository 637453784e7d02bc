# Fields, with a separator of our own.
recmill specs fs , f3 1 /,/ next f2 nextword f1 nextfield < staff.txt
