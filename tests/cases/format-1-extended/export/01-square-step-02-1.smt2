; These assertions cannot all hold.
(set-logic QF_NRA)
(set-info :status unsat)
(declare-const x.0 Real) ; x

; The hypotheses, and the conclusion denied. A comparison fails where a side has no value.
; not (x^2 + 1 > x)
(assert (not (> (+ 1.0 (* x.0 x.0)) x.0)))

(check-sat)
