#!/bin/sh
printf '\tcount\n%s\t%s\n' "${2#--label=}" $(($(wc -l < "$1") / 4)) > "${3#--output=}"
