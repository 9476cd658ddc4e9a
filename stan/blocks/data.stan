// The model and its priors. The outcome and the running variable are standardised.
int<lower=1> J;                       // groups
int<lower=1> M;                       // points at which the curves are evaluated
int<lower=1> L;                       // coefficients: the jump or kink, then the other regressors

// The hyperparameters theta. Whatever is called a position is an index into them.
int<lower=1> n_theta;
array[2 * J] int<lower=1, upper=n_theta> noise_position;  // by cell: each group's control, treated
vector<lower=0>[n_theta] prior_median;
vector<lower=0>[n_theta] prior_power;
int<lower=0> n_free;
array[n_free] int<lower=1, upper=n_theta> free;
int<lower=0> n_truncated;             // the length scales whose priors have a lower bound
array[n_truncated] int<lower=1, upper=n_theta> truncated;
vector<lower=0, upper=1>[n_truncated] kept;

// The priors are truncated where rounding in the kernels would exceed the noise.
vector<lower=0, upper=1>[n_theta] is_amplitude;
vector<lower=0>[2 * J] cell_weights;
real<lower=0> largest_signal_to_noise;

// Whitening. It changes the sampler's speed, not the posterior.
int<lower=0, upper=n_free> n_joint;
vector[n_free] centre;
matrix[n_joint, n_joint] joint_spread;
vector<lower=0>[n_free] marginal_sd;

// The curves: the kernels of the shared g, then those of a group's departure from it.
int SMOOTH;                           // the codes of the kernels' families
int PINNED;
int FIXED_SHAPE;
int<lower=2> n_kernels;
int<lower=1, upper=n_kernels - 1> n_shared_kernels;
array[n_kernels] int family;
array[n_kernels] int<lower=1, upper=n_theta> amplitude_position;
array[n_kernels] int<lower=0, upper=n_theta> length_position;
int<lower=0> n_shapes;
array[n_kernels] int<lower=0, upper=n_shapes> shape_number;
array[n_shapes] matrix[M, M] shapes;
vector[M] z;
vector<lower=0, upper=1>[M] modelled; // 0 on a side where the response is a known constant

// In the robust model a group also has a kernel on each side, whose amplitude is its own and fixed.
int<lower=0, upper=2> n_own;
array[n_own] matrix[M, M] own_shapes;
matrix<lower=0>[J, n_own] own_variance;
real<lower=0> allowance;              // for bias: it multiplies them where the effects are drawn

// A coefficient is a shared value plus, where `varies` is 1, a departure for each group.
vector<lower=0>[L] unshrunk_sd;       // of the shared value, unless it is `shrunk`
array[L] int<lower=1, upper=n_theta> shrinker_position;
vector<lower=0, upper=1>[L] shrunk;
array[L] int<lower=1, upper=n_theta> spread_position;
vector<lower=0, upper=1>[L] varies;

// The effects also have `loadings` times terms: main effects and interactions, or departures that
// are correlated, or that follow Student's t and so have a scale each. Those come last.
int<lower=0> n_terms;
matrix[J, n_terms] loadings;
array[n_terms] int<lower=1, upper=n_theta> term_position;
int<lower=0, upper=n_terms> n_t_scales;
array[n_t_scales] int<lower=1, upper=n_theta> t_scale_position;
int<lower=0, upper=n_theta> effect_length;
vector[n_terms] coordinate;
matrix[n_terms, n_terms] correlation;

// For the effects in the user's units. prior_mu times treatment is subtracted from the response.
matrix[J, L] offsets;                 // what the shared coefficients add, by a group's moderators
real outcome_unit;
real prior_mu;
