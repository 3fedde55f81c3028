// A SoapySDR device with no hardware behind it. __init__.py lists the options.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Registry.hpp>

#include <map>

#include "streams.h"

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Text = const std::string&;
using Names = std::vector<std::string>;

constexpr size_t kPacketSamples = 16384;
constexpr double kHighestRateHz = 61.44e6;

double nearest(const RangeList& ranges, double wanted) {
    double best = 0;
    for (const Range& range : ranges) {
        const double value = std::clamp(wanted, range.minimum(), range.maximum());
        if (!best || std::abs(value - wanted) < std::abs(best - wanted)) best = value;
    }
    return best;
}

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const Kwargs& options) : bench_(options) {
        bench_.log("open");
        bench_.hang_if_asked("open");
    }
    ~VirtualRadio() override {
        std::printf("a driver's farewell\n");
        bench_.hang_if_asked("close");
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return true; }

    Names listAntennas(int way, size_t) const override {
        return way == SOAPY_SDR_TX ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
    }
    void setAntenna(int way, size_t, Text name) override {
        const Names names = listAntennas(way, 0);
        if (std::find(names.begin(), names.end(), name) == names.end())
            throw std::invalid_argument("no antenna " + name);
        note(way, "antenna", name);
    }
    std::string getAntenna(int, size_t) const override { return "TX/RX"; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int, size_t, Text) const override { return {0, 76, 1}; }
    void setGain(int way, size_t, Text, double db) override {
        note(way, "gain", sides_[way].gain_db = db);
    }
    double getGain(int way, size_t, Text) const override { return sides_[way].gain_db; }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int way, size_t, Text stage) const override {
        const double half_hz = std::max(getMasterClockRate(), sides_[way].rate_hz) / 2;
        return {stage == "RF" ? Range(70e6, 6e9) : Range(-half_hz, half_hz)};
    }
    void setFrequency(int way, size_t, Text stage, double hz, const Kwargs&) override {
        hz = nearest(getFrequencyRange(way, 0, stage), hz);
        note(way, stage, sides_[way].tuning_hz[stage] = hz);
        if (bench_.number("one_oscillator")) sides_[1 - way].tuning_hz[stage] = hz;
    }
    double getFrequency(int way, size_t, Text stage) const override {
        return sides_[way].tuning_hz.at(stage);
    }

    RangeList getSampleRateRange(int, size_t) const override {
        RangeList rates;
        if (const double clock_hz = bench_.number("clock"))
            for (int divisor = 512; divisor >= bench_.number("divisor", 1); --divisor)
                rates.emplace_back(clock_hz / divisor, clock_hz / divisor);
        return rates.empty() ? listed("rates", {0.2e6, kHighestRateHz}) : rates;
    }
    void setSampleRate(int way, size_t, double hz) override {
        note(way, "rate", sides_[way].rate_hz = nearest(getSampleRateRange(way, 0), hz));
    }
    double getSampleRate(int way, size_t) const override { return sides_[way].rate_hz; }

    RangeList getBandwidthRange(int, size_t) const override {
        return bench_.text("filters") == "none" ? RangeList() : listed("filters", {0.2e6, 56e6});
    }
    void setBandwidth(int way, size_t, double hz) override {
        note(way, "bandwidth", sides_[way].bandwidth_hz = nearest(getBandwidthRange(way, 0), hz));
    }
    double getBandwidth(int way, size_t) const override {
        return getBandwidthRange(way, 0).empty() ? 0 : sides_[way].bandwidth_hz;
    }

    double getMasterClockRate() const override { return bench_.number("clock", kHighestRateHz); }
    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(Text name) override { bench_.log("set", "clock_source", name); }
    bool hasHardwareTime(Text) const override { return true; }
    long long getHardwareTime(Text) const override { return std::llround(bench_.now_s() * 1e9); }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    Stream* setupStream(int way, Text format, const std::vector<size_t>&, const Kwargs&) override {
        if (format != SOAPY_SDR_CF32) throw std::invalid_argument("no format " + format);
        return reinterpret_cast<Stream*>(&sides_[way]);
    }
    void closeStream(Stream*) override {}
    size_t getStreamMTU(Stream*) const override { return kPacketSamples; }

    int activateStream(Stream* stream, int flags, long long time_ns, size_t) override {
        bench_.hang_if_asked("start");
        if (is_sink(stream))
            sending_.start(sides_[SOAPY_SDR_TX].rate_hz);
        else
            listening_.start(sides_[SOAPY_SDR_RX].rate_hz,
                             flags & SOAPY_SDR_HAS_TIME ? time_ns * 1e-9 : 0);
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override {
        bench_.hang_if_asked("stop");
        is_sink(stream) ? sending_.stop() : listening_.stop();
        return 0;
    }

    int readStream(Stream*, void* const* out, size_t count, int& flags, long long& time_ns,
                   long timeout_us) override {
        bench_.hang_if_asked("stream");
        return listening_.read(static_cast<Sample*>(out[0]), std::min(count, kPacketSamples), flags,
                               time_ns, timeout_us * 1e-6);
    }
    int writeStream(Stream*, const void* const* in, size_t count, int& flags, long long time_ns,
                    long timeout_us) override {
        bench_.hang_if_asked("stream");
        // UHD's bridge passes an empty packet on as one sample at a null pointer.
        const int taken = sending_.write(static_cast<const Sample*>(in[0]), in[0] ? count : 0,
                                         flags, time_ns, timeout_us * 1e-6);
        return in[0] || taken < 0 ? taken : int(count);
    }
    int readStreamStatus(Stream*, size_t& channels, int&, long long&, long timeout_us) override {
        channels = 1;
        return sending_.status(timeout_us * 1e-6);
    }

private:
    struct Side {
        double rate_hz = 1e6, gain_db = 0, bandwidth_hz = 18e6;
        std::map<std::string, double> tuning_hz{{"RF", 1e9}, {"BB", 0}};
    };

    bool is_sink(Stream* stream) const {
        return reinterpret_cast<Side*>(stream) == &sides_[SOAPY_SDR_TX];
    }
    RangeList listed(Text key, Range otherwise) const {
        RangeList values;
        for (Text each : split(bench_.text(key), '+'))
            values.emplace_back(std::stod(each), std::stod(each));
        return values.empty() ? RangeList{otherwise} : values;
    }
    template <class Value>
    void note(int way, Text name, const Value& value) const {
        bench_.log("set", (way == SOAPY_SDR_TX ? "tx_" : "rx_") + name, value);
    }

    Bench bench_;
    Listening listening_{bench_};
    Sending sending_{bench_};
    Side sides_[2];
};

SoapySDR::KwargsList find(const Kwargs& options) {
    return options.count("absent") ? SoapySDR::KwargsList() : SoapySDR::KwargsList{options};
}

SoapySDR::Device* make(const Kwargs& options) { return new VirtualRadio(options); }

const SoapySDR::Registry registration("virtual", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
