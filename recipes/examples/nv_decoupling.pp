;; Polarise, decouple with l1 pulses about X and Y in turn, and read out.
define pulse light
"light = 1u"
define delay settle
"settle = 500n"

( light:sp1 ):laser
settle
( p1:sp2 ph1 ):uwaveIQ
decouple,
( d1 p2:sp2 ph2 ):uwaveIQ
ipp2
d1
lo to decouple times l1
( p1:sp2 ph1 ):uwaveIQ ( 10n light:sp1 ):laser

ph1 = (1) 0
ph2 (4) 0 1
