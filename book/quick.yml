# The quick profile: every chapter, with few trials. It checks the build, and its intervals are wide.
estimators: {trials: 100}
inner: {trials: 30}
lemma1: {trials: 4}
lemma2: {trials: 200}
table1: {trials: 60, side_trials: 8, sweep_trials: 4, sweep_batch_sizes: [100, 1000], growth_batch_sizes: [1, 100, 10000]}
fit: {trials: 60, pool_trials: 8}
explained: {trials: 60, limit_trials: 30, positions: 4}
open_questions: {cost: 50000, tuning_trials: 3, tied_trials: 4, trials: 4, batch_sizes: [10, 100], budgets: [10000, 100000], certified_trials: 2, dimensions: [2, 4], vector_trials: 2, vector_budget: 300000}
certified: {trials: 5, suite_trials: 1, suite_budget: 2000000, hard_trials: 1, hard_budget: 3000000, tie_trials: 3, tie_budget: 200000}
independence: {trials: 1, budget: 2000000, sound_trials: 10}
rivals: {trials: 4, certified_trials: 1, batch_sizes: [100, 1000], budgets: [50000], optuna_trials: 2, evaluations: 30, route_trials: 1, route_budget: 100000}
applications: {tolerances: [0.04], shift_budget: 150, staffing_trials: 2, dose_trials: 3, timed_shifts: 8, check_shifts: 20}
bus_model: {loops: 30000, random_routes: 4, simpy_loops: 1500, coverage_trials: 30}
bus_study: {loops: 5000, demands: [0.5, 1.0], on_time: [0.9], max_waits: [10, 15], budget: 700000}
speed: {ghost_loops: 30000, simpy_loops: 400, solves: 3, table_trials: 10, scale_trials: 10}
index: {loops: 5000}
