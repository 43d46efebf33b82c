"""The words of the trade, and what each is in relang. Hints, `help` and docs/terms.md all come from this table.

In a term's advice, whatever stands in backquotes is a built-in or one of their keywords.
"""

from __future__ import annotations

from typing import NamedTuple


class TradeTerm(NamedTuple):
    """`words` are its spellings, with commas between. One that is meant only as a keyword of f is written f.word."""

    words: str
    advice: str
    example: str


_PUMP = "unit(mtbf = 1 yr, mttr = 8 h)"
_WORN = "unit(life = weibull(2.5, 1000 h), mttr = 23 h"
_OVEN = 'fit(weibull, {80: [950, 1800, 2600], 120: [130, 210, 390]}, law = "arrhenius")'
_SENSOR = "unit(rate = 2000 FIT, test_interval = 1 yr, mttr = 8 h"

TERMS: dict[str, list[TradeTerm]] = {
    "Measures": [
        TradeTerm(
            "MDT, mean down time, MTTRes, MRT, repair time, unit.downtime",
            "the mean down time is `mttr`, as a keyword of `unit` and as a measure; it includes any waiting",
            f"mttr(parallel(copies({_PUMP}, 2)))",
        ),
        TradeTerm(
            "MUT, mean up time, MTBO, MTBCF",
            "the mean up time is `mtbf`; from one failure to the next it is 1 / `failure_frequency`",
            f"mtbf(parallel(copies({_PUMP}, 2)))",
        ),
        TradeTerm(
            "MTBR, MTBM, MTBUR, mean time between removals, mean time between repairs",
            "between repairs it is 1 / `failure_frequency`; between stops of any kind, `mttr` / `unavailability`",
            f"1 / failure_frequency({_PUMP})",
        ),
        TradeTerm(
            "MTTDL, MTTFF, MTTFd, mean time to data loss, mean life, RAID",
            "the mean time to the first failure, or to data loss, is `mttf`; a RAID set is a `kofn`",
            "mttf(kofn(6, copies(unit(mtbf = 1e6 h, mttr = 1 d), 8))) to yr",
        ),
        TradeTerm(
            "B10, L10, B10d, B life, percentile, median life",
            "the age by which a share has failed is a `quantile`",
            "quantile(weibull(1.5, 9000 h), 10 %)",
        ),
        TradeTerm(
            "AFR, annualised failure rate, annualized failure rate",
            "the share that fails in a year is the `unreliability` at 1 yr; as a `rate` it is -log(1 - AFR)/yr",
            "unreliability(unit(rate = -log(1 - 2 %)/yr), 1 yr) to %",
        ),
        TradeTerm(
            "FIT, FITs, FPMH, failure rate, lambda, λ",
            "give it as `rate`, in FIT (failures in 1e9 h) or as 3/(1e6 h); the rate at an age is the `hazard`",
            "hazard(series(unit(rate = 250 FIT), unit(rate = 3/(1e6 h))), 1 yr) to FIT",
        ),
        TradeTerm(
            "ROCOF, failure intensity, outage frequency",
            "the rate of occurrence of failures is `failure_frequency` for a block, and `intensity` for a process",
            f"failure_frequency({_PUMP}, 1 d) to 1/yr",
        ),
        TradeTerm(
            "uptime, Ao, Ai, SLA, operational availability",
            "the share of time up is `availability`, or `mean_availability` over a period from new",
            f"mean_availability({_PUMP}, 1 mo) to %",
        ),
        TradeTerm(
            "downtime, outage",
            "the share of time down is `unavailability`; its price is the keyword `downtime` of `cost_rate`",
            f"unavailability({_PUMP}) to min/yr",
        ),
        TradeTerm(
            "nines, five nines",
            "the number of nines is -`log10` of the `unavailability`; five nines is 99.999 %",
            f"-log10(unavailability({_PUMP}))",
        ),
        TradeTerm(
            "production availability, production efficiency, throughput, RAM",
            "give the units a `capacity`; the production that is lost against a demand is the `deficit`",
            "1 - deficit(parallel(copies(unit(p = 0.95, capacity = 50), 3)), 100) / 100",
        ),
        TradeTerm(
            "LOLP, LOLE, EENS, loss of load",
            "the loss of load is the `unavailability` of `meets`, and the power that is not served is the `deficit`",
            "unavailability(meets(parallel(copies(unit(p = 0.95, capacity = 50), 3)), 100)) to h/yr",
        ),
        TradeTerm(
            "Birnbaum, Fussell-Vesely, RAW, RRW, criticality",
            "these are columns of `importance`",
            "importance(series(unit(p = 0.9), unit(p = 0.99)))",
        ),
    ],
    "Structures": [
        TradeTerm(
            "MooN, KooN, 2oo3, voting, k out of n, TMR, N+1, HFT",
            "MooN, in which M of N must work, is `kofn` with k = M; it tolerates N - M faults",
            f"availability(kofn(2, copies({_PUMP}, 3)))",
        ),
        TradeTerm(
            "RBD, reliability block diagram",
            "write it with `series`, `parallel`, `kofn` and `standby`, or as a `network`; `diagram` draws it",
            f"availability(series(unit(p = 0.999), parallel(copies({_PUMP}, 2))))",
        ),
        TradeTerm(
            "FTA, AND gate, OR gate, MCS, minimal cut sets",
            "an AND gate is `all_fail` and an OR gate `any_fails`; see also `cut_sets` and `fault_tree`",
            "cut_sets(any_fails(unit(q = 1e-4), all_fail(copies(unit(q = 0.01), 2))))",
        ),
        TradeTerm(
            "event tree analysis, accident sequence, initiating event, end state, LOPA, bow tie",
            "write each barrier as a `fork` of an `event_tree`; `sequences` gives the frequency of each outcome",
            'sequences(event_tree(0.1/yr, fork(unit(q = 0.02), up = "safe", down = "fire"))) to 1/yr',
        ),
        TradeTerm(
            "CCF, common mode, beta factor, unit.beta",
            "failures from a common cause are `common_cause`, with `beta`, `alpha` or `mgl`",
            f"unavailability(parallel(common_cause(copies({_PUMP}, 2), beta = 5 %)))",
        ),
        TradeTerm(
            "cold spare, warm spare, hot spare, duty standby, failover",
            "a spare that takes over is in `standby`; `dormancy` is 0 if it is cold and 1 if it is hot",
            f"mttf(standby(copies({_PUMP}, 2), dormancy = 0.1, switch = 0.99))",
        ),
        TradeTerm(
            "load sharing, load share",
            "survivors age faster with `load_exponent`, a keyword of `parallel` and `kofn`",
            f"mttf(parallel(copies({_PUMP}, 2), load_exponent = 2))",
        ),
        TradeTerm(
            "UPS, battery, buffer, autonomy, grace period, hold-up time",
            "a store that bridges short outages is `ride_through`",
            f"ride_through({_PUMP}, 30 min)",
        ),
        TradeTerm(
            "suspended animation, operating time",
            "units that do not age while the plant is down are `pausing`",
            f"availability(pausing(series(copies({_PUMP}, 3))))",
        ),
        TradeTerm(
            "eta, characteristic life, weibull.alpha, weibull.beta, weibull.slope",
            "in `weibull` the slope β is the `shape`, and the characteristic life η is the `scale`",
            "mttf(weibull(shape = 2.5, scale = 1000 h))",
        ),
    ],
    "Maintenance and costs": [
        TradeTerm(
            "PM, pm_interval, pm_age, pm_period, preventive maintenance, preventative maintenance, "
            "maintenance interval, service interval, replacement interval, replace_interval, replace_every, "
            "replacement age, age replacement, hard time, life limit, TBO",
            "preventive maintenance at an age is `replace_at`, a keyword of `unit`; on the calendar it is `scheduled`",
            f"{_WORN}, replace_at = 600 h, replace_time = 7 h)",
        ),
        TradeTerm(
            "pm_time, pm_duration, pm_downtime, MPMT, maintenance time",
            "a replacement at the age `replace_at` takes `replace_time`; a `scheduled` stop has a `duration`",
            f"{_WORN}, replace_at = 600 h, replace_time = 7 h)",
        ),
        TradeTerm(
            "unit.interval, unit.period, unit.every",
            "`replace_at` renews a working unit; `test_interval` is only for failures that stay hidden until a test",
            f"{_WORN}, replace_at = 600 h)",
        ),
        TradeTerm(
            "shutdown, turnaround, planned outage, planned stop, maintenance window, "
            "scheduled.interval, scheduled.period",
            "a stop on the calendar is `scheduled`, with `every` and `duration`",
            f"availability(scheduled({_PUMP}, every = 4 yr, duration = 3 wk))",
        ),
        TradeTerm(
            "overhaul, block replacement",
            "a stop after which all is new is `scheduled` with `renews`",
            f"scheduled({_WORN}), every = 1 mo, duration = 8 h, renews = true)",
        ),
        TradeTerm(
            "Kijima, imperfect repair, minimal repair, as good as new, as bad as old, AGAN, ABAO, virtual age, "
            "restoration factor, repair effectiveness, GRP",
            "`restoration` is the share of its age that a repair takes off a unit (Kijima II, 1 - q): "
            "1 is as good as new, and 0 as bad as old",
            f"{_WORN}, restoration = 0.6)",
        ),
        TradeTerm(
            "lead time, MLDT, logistic delay, stock, inventory, spare parts, unit.spares",
            "repairs wait for parts in `stocked`, with `spares` and `lead_time`; a sure delay adds to `repair`",
            f"availability(stocked(series(copies({_PUMP}, 4)), spares = 1, lead_time = exponential(mean = 6 wk)))",
        ),
        TradeTerm(
            "repairmen, repair crews, technicians, unit.crews",
            "repairs queue for `crews` in `repaired_by`",
            f"availability(repaired_by(kofn(2, copies({_PUMP}, 4)), crews = 1))",
        ),
        TradeTerm(
            "CM, cm_cost, corrective cost, failure cost, unplanned cost, pm_cost, preventive cost, planned cost, "
            "maintenance cost, cost",
            "a unit has `repair_cost` for each failure, `replace_cost` for each planned replacement, "
            "and `cost` to buy it",
            f"{_WORN}, repair_cost = 5000, replace_at = 600 h, replace_cost = 1000)",
        ),
        TradeTerm(
            "OPEX, running cost, downtime cost, lost production",
            "the running cost is `cost_rate`, in which `downtime` is the price of time spent down",
            "cost_rate(unit(mtbf = 1 yr, mttr = 8 h, repair_cost = 5000), downtime = 500/h) to 1/yr",
        ),
        TradeTerm(
            "LCC, TCO, NPV, CAPEX, present value, discount rate, interest rate, whole life cost",
            "`life_cycle_cost` adds the running costs, with a `discount`, to the `cost` of buying the units",
            "life_cycle_cost(unit(mtbf = 1 yr, mttr = 8 h, cost = 900, repair_cost = 50), 20 yr, discount = 5 %/yr)",
        ),
        TradeTerm(
            "optimise, optimize, optimum, argmin, argmax, goal seek",
            "`minimise` and `maximise` find the best value of a name, and `solve_for` the one that meets a target",
            "n = 1; minimise(20 * n + 1e5 * 0.1^n, n, between = 1..8)",
        ),
    ],
    "Functional safety": [
        TradeTerm(
            "PFDavg, probability of failure on demand, SIF, SIS",
            "the average probability of failure on demand is `pfd`, and its band is `sil`",
            f"pfd({_SENSOR}))",
        ),
        TradeTerm("RRF, risk reduction factor", "the risk reduction factor is 1 / `pfd`", f"1 / pfd({_SENSOR}))"),
        TradeTerm(
            "PFH, PFHd, THR, dangerous failure frequency",
            "the average frequency of dangerous failures is `pfh`",
            f"pfh({_SENSOR}, detected = 90 %))",
        ),
        TradeTerm(
            "PMHF, ASIL",
            "an ASIL of ISO 26262 limits the PMHF: the `unreliability` over the vehicle's life, divided by that life",
            "unreliability(parallel(copies(unit(rate = 900 FIT), 2)), 10_000 h) / (10_000 h) to FIT",
        ),
        TradeTerm(
            "DC, DCavg, diagnostic coverage, lambda_DD, lambda_DU, λDD, λDU, undetected",
            "diagnostic coverage is `detected`: the share λDD / (λDD + λDU) of a unit's dangerous `rate`",
            f"pfd({_SENSOR}, detected = 90 %))",
        ),
        TradeTerm(
            "SFF, safe failure fraction, lambda_S, λS, safe failures",
            "a channel's `rate` leaves out safe failures, and `detected` is DC, which is lower than SFF",
            f"pfd({_SENSOR}, detected = 90 %))",
        ),
        TradeTerm(
            "spurious trip, STR, MTTFsp, MTTFs, nuisance trip",
            "model the safe failures apart: MooN trips once M have one, which is the `mttf` of `at_least_fail`",
            f"mttf(at_least_fail(2, copies({_PUMP}, 3))) to yr",
        ),
        TradeTerm(
            "1oo2D",
            "a channel with a detected fault is switched out, so it is no plain `parallel`; docs/safety.md has it all",
            f"u = copies({_SENSOR}), 2); d = copies({_PUMP}, 2); "
            "pfd(series(parallel(u), parallel(u[0], d[1]), parallel(u[1], d[0])))",
        ),
        TradeTerm(
            "unit.pfd, unit.pfdavg",
            "a part that is known only by its PFD has the fixed probability `q`",
            "pfd(series(unit(q = 2e-4), unit(q = 5e-4)))",
        ),
        TradeTerm(
            "stagger, staggered tests, test offset",
            "`first_test` staggers proof tests, and `first` the stops of `scheduled`",
            f"pfd(parallel({_SENSOR}), {_SENSOR}, first_test = 6 mo)))",
        ),
        TradeTerm(
            "test duration, test time, bypass",
            "a proof test takes no time; a bypass for it is a `scheduled` stop",
            f"pfd(scheduled({_SENSOR}), every = 1 yr, duration = 4 h))",
        ),
        TradeTerm(
            "MTTD, mean time to detect, detection time",
            "a delay before the work starts is a part of the `repair`, unless only a `test_interval` finds the failure",
            "availability(unit(mtbf = 1 yr, repair = 2 h + exponential(mean = 8 h)))",
        ),
        TradeTerm(
            "mission time, useful life",
            "a measure takes its time as `t`",
            f"pfd({_SENSOR}, test_coverage = 90 %), t = 20 yr)",
        ),
        TradeTerm(
            "proof test, proof test interval, PTI, TI, T1, inspection interval, hidden failure, latent failure",
            "a unit whose failures stay hidden until a test has a `test_interval`",
            f"pfd({_SENSOR}))",
        ),
        TradeTerm(
            "PTC, proof test coverage, partial stroke test, PST, PVST, pst_interval, T2",
            "a proof test finds the share `test_coverage` of the undetected failures, and `full_test` the rest",
            f"pfd({_SENSOR}, test_coverage = 70 %, full_test = 10 yr))",
        ),
        TradeTerm(
            "coverage, imperfect coverage, fault coverage",
            "a unit's diagnostic coverage is `detected`, and that of its proof tests `test_coverage`; "
            "the chance that redundancy survives a failure is `coverage` in `parallel` and `kofn`",
            f"unavailability(parallel(copies({_PUMP}, 2), coverage = 99 %))",
        ),
        TradeTerm(
            "beta_D, βD",
            "the common share of the detected failures is `beta_detected`, in `common_cause`",
            f"pfd(parallel(common_cause(copies({_SENSOR}, detected = 90 %), 2), beta = 10 %, beta_detected = 5 %)))",
        ),
    ],
    "Missions and data": [
        TradeTerm(
            "deviate, epistemic uncertainty, parameter uncertainty, Latin hypercube, LHS",
            "write the number as `uncertain`, and propagate it with `uncertainty`",
            "uncertainty(unavailability(unit(q = uncertain(beta(2, 198)))), seed = 1).high",
        ),
        TradeTerm(
            "BOM, bill of materials, parts count, read_csv, read_excel, edge list",
            "`read_table` gives the rows of any CSV or Excel file, with units from its headers",
            'mttf(series([copies(unit(mtbf = r.mtbf), r.qty) for r in read_table("models/parts.csv")]))',
        ),
        TradeTerm(
            "PMS, phased mission, mission profile",
            "a mission whose needs change is `phased`, with a `phase` for each",
            "e = copies(unit(mtbf = 1 yr), 2); reliability(phased(phase(2 min, series(e)), phase(8 h, parallel(e))))",
        ),
        TradeTerm(
            "suspensions, censored, Weibull analysis, MLE",
            "units that have not failed are the `survivors` of `lifedata`, which `fit` takes",
            "fit(weibull, lifedata([540, 1870, 2160], survivors = [2500, 2500])).shape",
        ),
        TradeTerm(
            "LCL, LCB, confidence bound, confidence limit, likelihood ratio bounds, Fisher matrix",
            "`confidence` bounds any expression that rests on fits",
            'confidence(quantile(fit(weibull, [540, 1870, 2160, 2400]), 10 %), side = "lower").low',
        ),
        TradeTerm(
            "pass-fail, attribute data, one-shot, binomial, Clopper-Pearson",
            "a count of successes is a `proportion`, which `confidence` bounds",
            'confidence(proportion(48, 50), method = "exact").low',
        ),
        TradeTerm(
            "ALT, accelerated life test, AFT, HTOL, Arrhenius, Eyring, inverse power law, Coffin-Manson, Peck",
            "give `fit` a map from each stress to its lives, and a `law`; `at_stress` is then the life in use",
            f"mttf(at_stress({_OVEN}, 40))",
        ),
        TradeTerm(
            "CFM, competing risks, competing failure modes, failure mode analysis",
            "give `lifedata` a map from each mode to its failures; `fit_modes` fits each, and puts them in series",
            'mttf(fit_modes(weibull, lifedata({"surge": [9, 52, 170, 383], "wear": [203, 262, 334]}, [450])))',
        ),
        TradeTerm(
            "mixed Weibull, subpopulations, multimodal, bimodal",
            "give `fit` a list of two or three families",
            "fit([weibull, weibull], [3, 5, 6, 8, 9, 11, 14, 90, 100, 105, 110, 120, 125, 140, 160]).share1",
        ),
        TradeTerm(
            "LFP, limited failure population, defective subpopulation, DS, cure fraction, cure model",
            "set `limited` to true in `fit`; its share is that of the units that can fail",
            "fit(weibull, lifedata([4, 6, 15, 18, 22, 29, 36, 54], {500: 900}), limited = true).share",
        ),
        TradeTerm(
            "RDT, success run, zero-failure test, sample size, test plan, substantiation test",
            "the units or the time that a test needs come from `demonstration`; what it has shown, from `weibayes`",
            "demonstration(95 %, 1000 h, level = 90 %).units",
        ),
        TradeTerm(
            "MCF, mean cumulative function, recurrent events, recurrence data",
            "the mean number of repairs by each age is `mean_cumulative`, of a list of `events`",
            "mean_cumulative([events([5, 20], end = 30), events([12], end = 50)])",
        ),
        TradeTerm(
            "Nevada chart, warranty analysis, warranty forecast, layer cake, MIS, months in service",
            "`read_warranty` makes life data of shipments and returns, and `expected_returns` forecasts the rest",
            "expected_returns(weibull(1.5, 9 yr), lifedata(survivors = {1 yr: 500}), 3, period = 1 mo)",
        ),
        TradeTerm(
            "AF, acceleration factor",
            "between two stresses of a fit it is `acceleration`",
            f"acceleration({_OVEN}, 120, 40)",
        ),
        TradeTerm(
            "median ranks, rank regression, MRR, RRX, RRY, Benard",
            'give `fit` the method "rank_x" or "rank_y"',
            'fit(weibull, lifedata([540, 1870, 2160], survivors = [2500, 2500]), method = "rank_x").r_squared',
        ),
        TradeTerm(
            "Anderson-Darling, Kolmogorov-Smirnov, KS test",
            "`goodness_of_fit` gives both statistics, and a p-value that allows for the fitting and the censoring",
            "goodness_of_fit(fit(weibull, [540, 1100, 1870, 2160, 2900]), runs = 20, seed = 1).anderson_darling",
        ),
        TradeTerm(
            "Turnbull, NPMLE, readout data, interval censoring",
            "failures found at inspections are the `intervals` of `lifedata`, which `kaplan_meier` and `fit` take",
            "kaplan_meier(lifedata(intervals = [[0, 500], [300, 900], [800, 1200]], survivors = [1000])).reliability",
        ),
        TradeTerm(
            "Crow-AMSAA, Duane, NHPP, reliability growth",
            "that process is `power_law`, which `fit` finds from `events`",
            "expected_failures(power_law(0.6, 40 h), 1000 h)",
        ),
    ],
}
