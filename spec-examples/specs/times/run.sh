# A time that is read in one format, and printed in another zone.
recmill specs --timezone Asia/Tokyo w4-5 tf2s '[%d/%b/%Y:%T %z]' t: id t s2tf '%F %R %Z' 1 < access.log
