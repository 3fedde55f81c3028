// The sum of atoms that path_fit.h fits: its residual, gradient and curvature.
// Included once per instruction set, by Highway's toggle convention.
#if defined(OTFS_PATH_MODEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_PATH_MODEL_INL_H
#undef OTFS_PATH_MODEL_INL_H
#else
#define OTFS_PATH_MODEL_INL_H
#endif

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Complex = std::complex<double>;
using Parameters = std::vector<double>;  // four a path, in PathAtom's order, then the common drift

// pulse(l - delay) = before[l] + share * (after[l] - before[l])
struct PulseRows {
    PulseRows(const PathDictionary& dictionary, double delay) {
        const double reach = dictionary.reach, lowest = dictionary.columns - reach;
        delay = delay > lowest ? std::min(delay, reach) : lowest;  // a NaN goes to `lowest`
        const double whole = std::floor(delay), phases = (delay - whole) * kPulsePhases;
        const int phase = std::min(static_cast<int>(phases), kPulsePhases - 1);
        share = static_cast<float>(phases - phase);
        before = dictionary.pulse + 2 * dictionary.reach * phase + static_cast<int>(reach - whole);
        after = before + 2 * dictionary.reach;
    }
    float value(size_t l) const { return before[l] + share * (after[l] - before[l]); }
    float slope(size_t l) const { return (after[l] - before[l]) * kPulsePhases; }  // by delay

    const float *before, *after;
    float share;
};

// Windows are held as Splits of [symbols, width], with rows padded by zeros to whole vectors.
class PathModel {
public:
    PathModel(const PathDictionary& given, const Sample* observation)
        : dictionary(given),
          width((given.columns + hn::Lanes(tag_) - 1) / hn::Lanes(tag_) * hn::Lanes(tag_)),
          observed(given.symbols * width),
          centre_((given.symbols - 1) / 2.0),
          table_(given.pulse, given.pulse + (kPulsePhases + 1) * 2 * given.reach),
          times_(given.symbols) {
        table_.resize(table_.size() + width);  // the padding reads beyond a row's end
        dictionary.pulse = table_.data();
        for (size_t n = 0; n < given.symbols; ++n) {
            observed.load(observation + n * given.columns, n * width, given.columns);
            times_[n] = static_cast<float>(n - centre_);
        }
    }

    // Moves the model to `at`, writes its residual, and returns the residual's energy.
    double evaluate(const Parameters& at, const Split& residual) {
        move_to(at, 0);
        if (!count_) std::copy_n(observed.re, observed.size, residual.re);
        if (!count_) std::copy_n(observed.im, observed.size, residual.im);
        for (size_t i = 0; i < count_; ++i) subtract(atoms_[i], i ? residual : observed, residual);
        return energy_of(residual);
    }

    // The same for one more atom, the last of `at`, than the model and `residual` have.
    double extend(const Parameters& at, const Split& residual) {
        move_to(at, count_);
        subtract(atoms_[count_ - 1], residual, residual);
        return energy_of(residual);
    }

    bool is_at(const Parameters& at) const { return at == at_; }

    // Re(J^H residual), where the model was last evaluated.
    Parameters gradient(const Split& residual) const {
        Parameters result(at_.size());
        for (size_t i = 0; i < count_; ++i) {
            const std::array<Complex, 4> sums = correlate(atoms_[i], residual);
            for (const Derivative& d : derivatives(at_, i)) {
                result[d.parameter] +=
                    (std::conj(d.factor) * sums[2 * d.of_slope + d.time_power]).real();
            }
        }
        return result;
    }

    // Re(J^H J) with the drift left out, which makes each atom a product of a row and a column.
    // The gradient is exact, so this changes the steps but not the minimum that they reach.
    std::vector<double> curvature() const {
        const size_t size = at_.size();
        std::vector<double> matrix(size * size);
        for (size_t i = 0; i < count_; ++i) {
            for (size_t k = 0; k <= i; ++k) {
                const auto in_time = time_moments(atoms_[i].phase, atoms_[k].phase);
                Complex in_delay[2][2];
                for (int j = 0; j < 4; ++j) {
                    in_delay[j / 2][j % 2] =
                        inner(atoms_[i].shapes[j / 2], atoms_[k].shapes[j % 2]);
                }
                for (const Derivative& a : derivatives(at_, i)) {
                    for (const Derivative& b : derivatives(at_, k)) {
                        const double entry =
                            (std::conj(a.factor) * b.factor * in_time[a.time_power + b.time_power] *
                             in_delay[a.of_slope][b.of_slope])
                                .real();
                        matrix[a.parameter * size + b.parameter] += entry;
                        if (k != i) matrix[b.parameter * size + a.parameter] += entry;
                    }
                }
            }
        }
        return matrix;
    }

    void store(const Split& window, Sample* cells) const {
        for (size_t n = 0; n < dictionary.symbols; ++n) {
            window.store(cells + n * dictionary.columns, n * width, dictionary.columns);
        }
    }

    PathDictionary dictionary;
    const size_t width;
    const Split observed;

private:
    static constexpr hn::ScalableTag<float> tag_{};

    // atom[n, l] = phase[n] column[l] pulse(l - delay[n])
    struct Factors {
        Factors(size_t symbols, size_t width)
            : phase(symbols),
              column(width),
              scaled(width),
              shapes(splits(2, width)),
              rows(symbols),
              shares(symbols) {}
        Split phase, column;
        Split scaled;               // the column times the gain
        std::vector<Split> shapes;  // the column times the pulse, and its slope, at mid-frame
        std::vector<int32_t> rows;  // each symbol's PulseRows: its place in the table, and share
        std::vector<float> shares;
    };

    // A column of J: factor * time^time_power * the atom, with the pulse or with its slope.
    struct Derivative {
        size_t parameter;
        Complex factor;
        int time_power, of_slope;
    };

    std::array<Derivative, 5> derivatives(const Parameters& at, size_t i) const {
        const Complex gain = gain_of(at, i), j(0, 1);
        return {{{4 * i, 1, 0, 0},
                 {4 * i + 1, j, 0, 0},
                 {4 * i + 2, gain, 0, 1},
                 {4 * i + 3, j * gain, 1, 0},
                 {4 * count_, -gain, 1, 1}}};
    }

    void move_to(const Parameters& at, size_t unmoved) {
        at_ = at, count_ = at.size() / 4;
        while (atoms_.size() < count_) atoms_.emplace_back(dictionary.symbols, width);
        for (size_t i = unmoved; i < count_; ++i) {
            Factors& atom = atoms_[i];
            const double delay = at[4 * i + 2], doppler = at[4 * i + 3];
            fill_ramp(atom.phase, std::polar(1.0, -doppler * centre_), doppler);
            fill_ramp(atom.column, 1, doppler * dictionary.column_lag);
            const PulseRows pulse(dictionary, delay);
            const float gr = static_cast<float>(at[4 * i]), gi = static_cast<float>(at[4 * i + 1]);
            std::fill(atom.column.re + dictionary.columns, atom.column.re + width, 0.f);
            std::fill(atom.column.im + dictionary.columns, atom.column.im + width, 0.f);
            const size_t columns = dictionary.columns;
#pragma omp simd
            for (size_t l = 0; l < columns; ++l) {
                const float re = atom.column.re[l] *= dictionary.weights[l];
                const float im = atom.column.im[l] *= dictionary.weights[l];
                atom.scaled.re[l] = gr * re - gi * im, atom.scaled.im[l] = gr * im + gi * re;
                const float value = pulse.value(l), slope = pulse.slope(l);
                atom.shapes[0].re[l] = re * value, atom.shapes[0].im[l] = im * value;
                atom.shapes[1].re[l] = re * slope, atom.shapes[1].im[l] = im * slope;
            }
            follow_drift(atom, delay, at.back() + dictionary.squint * doppler);
        }
    }

    // PulseRows for each symbol, counted in table steps from the earliest delay so as to vectorise.
    void follow_drift(Factors& atom, double delay, double drift) const {
        const int32_t reach = static_cast<int32_t>(dictionary.reach),
                      symbols = static_cast<int32_t>(dictionary.symbols);
        const int32_t span = 2 * reach - static_cast<int32_t>(dictionary.columns);
        const double first = (delay + drift * centre_ + span - reach) * kPulsePhases;
        const double pace = -drift * kPulsePhases, last = span * kPulsePhases;
        int32_t* rows = atom.rows.data();
        float* shares = atom.shares.data();
#pragma omp simd
        for (int32_t n = 0; n < symbols; ++n) {
            double steps = first + pace * n;
            steps = steps > 0 ? steps : 0;  // a NaN goes to 0
            steps = steps < last ? steps : last;
            const int32_t whole = static_cast<int32_t>(steps);
            shares[n] = static_cast<float>(steps - whole);
            rows[n] = 2 * reach * (whole % kPulsePhases) + span - whole / kPulsePhases;
        }
    }

    void subtract(const Factors& atom, const Split& from, const Split& residual) const {
        const size_t row_len = 2 * dictionary.reach, end = width;
        const float *table = table_.data(), *scaled_re = atom.scaled.re,
                    *scaled_im = atom.scaled.im;
        const float *from_re = from.re, *from_im = from.im;
        float *re = residual.re, *im = residual.im;
        for (size_t n = 0, cell = 0; n < dictionary.symbols; ++n) {
            const float* row = table + atom.rows[n];
            const auto share = hn::Set(tag_, atom.shares[n]);
            const auto pr = hn::Set(tag_, atom.phase.re[n]), pi = hn::Set(tag_, atom.phase.im[n]);
            for (size_t l = 0; l < end; l += hn::Lanes(tag_), cell += hn::Lanes(tag_)) {
                const auto before = hn::LoadU(tag_, row + l),
                           after = hn::LoadU(tag_, row + row_len + l);
                const auto value = hn::MulAdd(share, after - before, before);
                const auto wr = value * hn::Load(tag_, scaled_re + l),
                           wi = value * hn::Load(tag_, scaled_im + l);
                const auto xr = hn::Load(tag_, from_re + cell), xi = hn::Load(tag_, from_im + cell);
                hn::Store(hn::MulAdd(pi, wi, hn::NegMulAdd(pr, wr, xr)), tag_, re + cell);
                hn::Store(hn::NegMulAdd(pi, wr, hn::NegMulAdd(pr, wi, xi)), tag_, im + cell);
            }
        }
    }

    double energy_of(const Split& window) const {
        constexpr size_t kBlock = 1024;  // cells summed in single precision
        double total = 0;
        for (size_t first = 0; first < window.size; first += kBlock) {
            auto real = hn::Zero(tag_), imag = real;
            for (size_t i = first; i < std::min(first + kBlock, window.size);
                 i += hn::Lanes(tag_)) {
                const auto re = hn::Load(tag_, window.re + i), im = hn::Load(tag_, window.im + i);
                real = hn::MulAdd(re, re, real), imag = hn::MulAdd(im, im, imag);
            }
            total += lane_sum(real + imag);
        }
        return total;
    }

    // The residual against the atom, then against its slope by delay; each also times the time.
    std::array<Complex, 4> correlate(const Factors& atom, const Split& residual) const {
        std::array<Complex, 4> sums{};
        const size_t row_len = 2 * dictionary.reach;
        for (size_t l = 0; l < width; l += hn::Lanes(tag_)) {
            auto r0 = hn::Zero(tag_), r1 = r0, r2 = r0, r3 = r0, i0 = r0, i1 = r0, i2 = r0, i3 = r0;
            for (size_t n = 0, cell = l; n < dictionary.symbols; ++n, cell += width) {
                const float* row = table_.data() + atom.rows[n] + l;
                const auto before = hn::LoadU(tag_, row),
                           step = hn::LoadU(tag_, row + row_len) - before;
                const auto value = hn::MulAdd(hn::Set(tag_, atom.shares[n]), step, before);
                const auto pr = hn::Set(tag_, atom.phase.re[n]),
                           pi = hn::Set(tag_, atom.phase.im[n]);
                const auto xr = hn::Load(tag_, residual.re + cell),
                           xi = hn::Load(tag_, residual.im + cell);
                const auto zr = hn::MulAdd(pr, xr, pi * xi), zi = hn::NegMulAdd(pi, xr, pr * xi);
                const auto time = hn::Set(tag_, times_[n]), tr = zr * time, ti = zi * time;
                r0 = hn::MulAdd(value, zr, r0), i0 = hn::MulAdd(value, zi, i0);
                r1 = hn::MulAdd(value, tr, r1), i1 = hn::MulAdd(value, ti, i1);
                r2 = hn::MulAdd(step, zr, r2), i2 = hn::MulAdd(step, zi, i2);
                r3 = hn::MulAdd(step, tr, r3), i3 = hn::MulAdd(step, ti, i3);
            }
            const auto wr = hn::Load(tag_, atom.column.re + l),
                       wi = hn::Load(tag_, atom.column.im + l);
            sums[0] += lane_inner(wr, wi, r0, i0);
            sums[1] += lane_inner(wr, wi, r1, i1);
            sums[2] += lane_inner(wr, wi, r2, i2) * double{kPulsePhases};
            sums[3] += lane_inner(wr, wi, r3, i3) * double{kPulsePhases};
        }
        return sums;
    }

    using Vector = hn::Vec<hn::ScalableTag<float>>;
    static double lane_sum(Vector values) { return hn::GetLane(hn::SumOfLanes(tag_, values)); }
    static Complex lane_inner(Vector ar, Vector ai, Vector br, Vector bi) {
        return {lane_sum(hn::MulAdd(ar, br, ai * bi)), lane_sum(hn::NegMulAdd(ai, br, ar * bi))};
    }

    // a^H b, in double precision because close atoms make the curvature nearly singular.
    static Complex inner(const Split& a, const Split& b) {
        double re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
        for (size_t l = 0; l < a.size; ++l) {
            re += double{a.re[l]} * b.re[l] + double{a.im[l]} * b.im[l];
            im += double{a.re[l]} * b.im[l] - double{a.im[l]} * b.re[l];
        }
        return {re, im};
    }

    // The sums of conj(a[n]) b[n] time^k for k = 0, 1, 2.
    std::array<Complex, 3> time_moments(const Split& a, const Split& b) const {
        double r0 = 0, r1 = 0, r2 = 0, i0 = 0, i1 = 0, i2 = 0;
        const float* times = times_.data();
#pragma omp simd reduction(+ : r0, r1, r2, i0, i1, i2)
        for (size_t n = 0; n < a.size; ++n) {
            const double re = double{a.re[n]} * b.re[n] + double{a.im[n]} * b.im[n];
            const double im = double{a.re[n]} * b.im[n] - double{a.im[n]} * b.re[n],
                         time = times[n];
            r0 += re, r1 += re * time, r2 += re * time * time;
            i0 += im, i1 += im * time, i2 += im * time * time;
        }
        return {{{r0, i0}, {r1, i1}, {r2, i2}}};
    }

    static Complex gain_of(const Parameters& at, size_t i) { return {at[4 * i], at[4 * i + 1]}; }

    const double centre_;
    std::vector<float> table_, times_;
    std::vector<Factors> atoms_;
    Parameters at_;
    size_t count_ = 0;
};

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
