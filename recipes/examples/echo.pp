;; A Hahn echo: d1 is half of the free evolution.
define pulse quarter
"quarter = 16n"
define pulse half
"half = 32n"

( quarter:sp1 ph1 ):uwaveIQ
d1
( half:sp1 ph2 ):uwaveIQ
d1
( quarter:sp1 ph3 ):uwaveIQ

ph1 = (1) 0
ph2 = (1) 0
ph3 = (2) 1
