# A mate that loses the other joins the singles.
recmill ngless --quiet script.ngl
grep ^@ out*.fq only*.fq
