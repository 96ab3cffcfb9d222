from __future__ import annotations
import os,time
from collections.abc import Iterator
import numpy as np
from ...part import Bound, Fits, Stepwise, Hint
from .master import Master, E_
from .missed import missed_sites
from .proof import prove
DEBUG=E_("DEBUG",0)

class PricingBound(Stepwise, Bound):
    name, fits = "covering bound", Fits.OVERLAPPING
    _proved = 0.0

    def remaining(self) -> float:
        return self.run.gap_of(self._proved)

    def steps(self) -> Iterator[None]:
        run, ground = self.run, self.tree.sites
        inf = run.problem.objective.largest_only
        k=run.problem.k
        labels, balls = run.best.tighten()
        top = run.cutoff
        master = None
        width = E_("W",4000)
        it=0; T=[0,0,0]
        while True:
            top=min(top,run.cutoff)
            limit = (top if top<1.004*run.bound and top==run.cutoff else (top+run.bound)/2) if inf else run.best.cost
            if inf and top<run.bound*1.0005 and top<run.cutoff: return
            new = Master(run, ground, limit)
            new.add_sites(ground.of(np.concatenate([balls.rim, np.flatnonzero(labels<0)])) if master is None else master.sites)
            new.add_balls(balls.centers, balls.radii)
            if master is not None:
                c,r=master.balls
                new.add_balls(c, r*0)
            master = new
            last=None; vain=0
            while True:
                it+=1
                t0=time.perf_counter()
                m = master.solve()
                t1=time.perf_counter()
                n0=run.nodes
                a = E_("A",0.7) if last is not None else 0
                pr, fee = m.prizes, m.fee
                if a:
                    a=a**(1+vain)
                    v=(1-a)*pr.values+a*center[master.sites]
                    v[v<E_("TINY",1e-3)*v.mean()*min(1,10*(m.value-last[0]))]=0
                    pr=pr._replace(values=v,penalty=(1-a)*pr.penalty+a*last[1]); fee=(1-a)*fee+a*last[2]
                proof = prove(run, pr, limit, fee+1e-8, width)
                if last is None or proof.value>last[0]:
                    center=np.zeros(ground.n); center[master.sites]=pr.values; last=proof.value,pr.penalty,fee
                red=master.held(proof.centers,proof.radii*0+limit if inf else proof.radii,master.sites)@m.prizes.values-master.costs(proof.radii)-m.fee
                vain=0 if (red>1e-7).any() else vain+1
                master._site_ages[center[master.sites]>E_("KEEP",0.05)*center[master.sites].mean()]=0
                t2=time.perf_counter()
                self._proved=max(self._proved,proof.bound)
                run.raise_bound(min(proof.bound,run.cutoff))
                goal = 0 if inf else (run.cutoff/limit)**run.problem.objective.power
                if it%5==0: master.forget()
                master.add_balls(proof.centers, proof.radii)
                if not proof.complete and vain: width*=2
                missed=[]
                if m.value < goal+1e-7 and (m.value-last[0] < E_("G",1.0)*(goal-m.value) or vain):
                    missed = missed_sites(run, ground, m, master.sites, int(E_("M",1.0)*k)+4+run.problem.outliers//4)
                    master.add_sites(missed)
                    self.context.hint = Hint(m.centers,m.radii,m.weights,not len(missed))
                t3=time.perf_counter()
                T[0]+=t1-t0;T[1]+=t2-t1;T[2]+=t3-t2
                if DEBUG and it%DEBUG==0: print(it,f"{run.clock.seconds:.2f} lim {limit/run.cutoff:.4f} lp {m.value:.5f} proof {proof.value:.5f} goal {goal:.5f} gap {run.gap_of(self._proved):.4f} sites {len(master.sites)} prized {(pr.values>0).sum()} balls {len(master.radii)} used {len(m.radii)} new {len(proof.radii)} missed {len(missed)} its {master._model.iterations} nodes {run.nodes-n0} {proof.complete}",np.round(T,2))
                yield
                if inf and (run.bound>=limit or limit>run.cutoff): break
                if not len(missed) and m.value-last[0]<2e-6:
                    if not inf: return
                    top=limit*(1-1e-9); break
