P = dict(refresh=1.2, warp_margin=2.0, kappa=0.5, kappa_fail=1.0, margin=1.0, r0=0.2, xi=1e-4, streak=3, nloc=8, nloc0=8, shrink=0.5, calib=1, starts=3, gain=1e-10, basins=1, lwarp=1, gcap=1000, lcap=700, lpts=20, giveup=2, quad=1.3, gk="gaussian", lk="gaussian", hold=200, grow=1, gkappa=0.5, lstarts=1)
P.update(gcap=300, far=3, far0=0.15, gkappa=0, lm=1, lwarp=1)
P.update(far=99)
P.update(ln=1, lfree=1)
