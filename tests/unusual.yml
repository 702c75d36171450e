# Values that no default resembles, on top of the quick profile. `make unusual` checks that the prose follows them.
# To see the pages: make book PROFILE=quick PARAMS=tests/unusual.yml
seed: 12345
problem: {limit: 2.2, shown: [1], observations: 10}
estimators: {correlation: 0, batch_sizes: [5], batches: 2, alpha: 0.4, trials: 20}
inner: {limit: 3.6, b: 0, batch_size: 1, alpha: 0.3, trials: 1}
outer: {limit: 2.0, batch_size: 1, reliability: 0.99, trials: 2}
lemma1: {depth: 3, streak: 3, alphas: [0.3, 0.01], trials: 2}
lemma2: {resource: 128, alpha: 0.3, window: 2, path_lengths: [1], correlation: 0, batch_size: 1, steps: [0.01], batch_sizes: [1], trials: 5}
open_questions: {depth: 2, streak: 5, alpha: 0.45, early_alpha: 0.01, cost: 5000, tuning_trials: 1, tied_trials: 1, trials: 1, batch_size: 1, batch_sizes: [1], budgets: [1], certified_trials: 1, dimensions: [3], vector_trials: 1, vector_budget: 1}
bus_model: {route: two-ends, loops: 1000, random_routes: 1, simpy_loops: 300, coverage_trials: 2, coverage_loops: 100}
speed: {ghost_loops: 3000, simpy_loops: 200, crowding: 1, solves: 1, table_trials: 1, scale_trials: 1}
table1: {limit: 2.5, trials: 1, accept: lower, batch_size: 1, narrow: [80, 97], side_trials: 1, sweep_trials: 1, sweep_batch_sizes: [5, 5], sweep_alphas: [0.4], growth_batch_sizes: [3]}
fit: {trials: 1, pool_trials: 1}
explained: {limit: 3.333, alpha: 0.3, trials: 2, limit_trials: 2, positions: 2}
applications: {calls_per_minute: 1, talk_minutes: 1, late_limit: 0.4, toxic_limit: 0.05, tolerances: [0.2], shift_budget: 100, dose_trials: 2, check_shifts: 4}
rivals: {trials: 1, batch_sizes: [7, 7], budgets: [2000000, 500], optuna_trials: 1, evaluations: 1, route_trials: 1, route_budget: 50}
bus_study: {route: two-ends, loops: 2000, demands: [1.0, 0.4], on_time: [0.995, 0.999], max_waits: [12.5], budget: 100000}
certified: {confidence: 0.6, trials: 1, budget: 1000, suite_trials: 1, suite_budget: 5000, hard_trials: 1, hard_budget: 5000, tie_trials: 1, tie_budget: 100}
independence: {confidence: 0.6, trials: 1, budget: 5000, sound_trials: 1}
