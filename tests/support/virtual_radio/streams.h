// The virtual radio's two streams, paced by the wall clock. __init__.py lists the options.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Types.hpp>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <deque>
#include <filesystem>
#include <mutex>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

using Sample = std::complex<float>;
using Count = long long;

inline void sleep_s(double seconds) {
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

inline std::vector<std::string> split(const std::string& text, char mark) {
    std::vector<std::string> parts;
    std::istringstream stream(text);
    for (std::string part; std::getline(stream, part, mark);) parts.push_back(part);
    return parts;
}

// What both streams share: the options, the clock, the log and the cable.
class Bench {
public:
    explicit Bench(SoapySDR::Kwargs options) : options_(std::move(options)) {}

    std::string text(const std::string& key) const {
        const auto found = options_.find(key);
        return found == options_.end() ? "" : found->second;
    }
    double number(const std::string& key, double otherwise = 0) const {
        return text(key).empty() ? otherwise : std::stod(text(key));
    }
    double now_s() const {
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - born_).count();
    }

    template <class... Values>
    void log(const Values&... values) const {
        std::ostringstream line;
        line.precision(15);
        ((line << values << ' '), ...);
        if (std::FILE* file = std::fopen("radio.log", "a")) {
            std::fprintf(file, "%s\n", line.str().c_str());
            std::fclose(file);
        }
    }

    void hang_if_asked(const std::string& moment) const {
        if (text("hang") != moment) return;
        log("hang", moment);
        for (;;) sleep_s(1);
    }

    void put_on_cable(Count position, const Sample* samples, Count count) {
        const std::lock_guard lock(mutex_);
        cable_.push_back({position, {samples, samples + count}});
    }

    void take_from_cable(Count position, Sample* out, Count count) {
        const std::lock_guard lock(mutex_);
        while (!cable_.empty() && cable_.front().end() <= position) cable_.pop_front();
        for (const Stretch& each : cable_) {
            const Count end = std::min(each.end(), position + count);
            for (Count at = std::max(each.first, position); at < end; ++at)
                out[at - position] += each.samples[at - each.first];
        }
    }

private:
    struct Stretch {
        Count first;
        std::vector<Sample> samples;
        Count end() const { return first + Count(samples.size()); }
    };
    const SoapySDR::Kwargs options_;
    const std::chrono::steady_clock::time_point born_ = std::chrono::steady_clock::now();
    std::mutex mutex_;
    std::deque<Stretch> cable_;
};

// Files one after another, each FILE[:TIMES]; then silence.
class Playlist {
public:
    explicit Playlist(const std::string& text) {
        for (const std::string& entry : split(text, '+')) {
            const auto parts = split(entry, ':');
            const size_t bytes = std::filesystem::file_size(parts[0]);
            const int file = open(parts[0].c_str(), O_RDONLY);
            void* data = mmap(nullptr, bytes, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0);
            close(file);
            if (data == MAP_FAILED) throw std::runtime_error("cannot map " + parts[0]);
            const Count times = parts.size() > 1 ? std::stoll(parts[1]) : 1;
            tracks_.push_back({static_cast<Sample*>(data), Count(bytes / sizeof(Sample)), times});
        }
    }

    // Returns how many it wrote: it stops at a file's end.
    Count read(Count index, Sample* out, Count count) const {
        for (const Track& track : tracks_) {
            if (index < track.length * track.times) {
                count = std::min(count, track.length - index % track.length);
                std::copy_n(track.samples + index % track.length, count, out);
                return count;
            }
            index -= track.length * track.times;
        }
        std::fill_n(out, count, Sample());
        return count;
    }

private:
    struct Track {
        const Sample* samples;
        Count length, times;
    };
    std::vector<Track> tracks_;
};

// Positions count samples since the device was made.
class Listening {
public:
    explicit Listening(Bench& bench) : bench_(bench), playlist_(bench.text("play")) {
        for (const std::string& entry : split(bench.text("drop"), '+')) {
            const auto parts = split(entry, ':');
            drops_.emplace_back(std::stoll(parts[0]), std::stoll(parts[1]));
        }
    }

    void start(double rate_hz, double time_s) {
        const std::lock_guard lock(mutex_);
        rate_hz_ = rate_hz;
        first_ = position_ = std::llround(std::max(time_s, bench_.now_s()) * rate_hz);
        is_active_ = true;
        bench_.log("listen", first_ / rate_hz);
    }

    void stop() {
        const std::lock_guard lock(mutex_);
        is_active_ = false;
    }

    int read(Sample* out, Count count, int& flags, long long& time_ns, double timeout_s) {
        std::unique_lock lock(mutex_);
        if (!drops_.empty() && is_active_) {
            const auto [at, lost] = drops_.front();
            if (position_ - first_ >= at) {
                drops_.pop_front();
                return overflow(lost);
            }
            count = std::min(count, at - (position_ - first_));
        }
        const double wait_s = is_active_ ? (position_ + count) / rate_hz_ - bench_.now_s() : 1e9;
        if (wait_s < -bench_.number("buffer_s", 60)) return overflow(Count(-wait_s * rate_hz_));
        lock.unlock();
        sleep_s(std::min(wait_s, timeout_s));
        lock.lock();
        // gr-uhd's stop() reads until it gets a time-out.
        if (!is_active_ || wait_s > timeout_s) return SOAPY_SDR_TIMEOUT;
        count = playlist_.read(position_ - first_, out, count);
        bench_.take_from_cable(position_, out, count);
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(position_ / rate_hz_ * 1e9);
        position_ += count;
        return int(count);
    }

private:
    int overflow(Count lost) {
        bench_.log("overflow", position_ - first_, lost);
        std::printf("a driver's chatter\n");
        position_ += lost;
        return SOAPY_SDR_OVERFLOW;
    }

    Bench& bench_;
    const Playlist playlist_;
    std::deque<std::pair<Count, Count>> drops_;
    std::mutex mutex_;
    double rate_hz_ = 1;
    Count first_ = 0, position_ = 0;
    bool is_active_ = false;
};

// Keeps the samples end to end in sent.cf32, and logs where on the air each stretch went.
class Sending {
public:
    explicit Sending(Bench& bench) : bench_(bench) {}

    void start(double rate_hz) {
        const std::lock_guard lock(mutex_);
        rate_hz_ = rate_hz;
        if (!file_) file_ = std::fopen("sent.cf32", "ab");
    }

    void stop() {
        const std::lock_guard lock(mutex_);
        if (!file_) return;
        std::fclose(file_);
        file_ = nullptr;
        if (bench_.number("discard")) {
            written_ -= std::clamp(head_ - now(), 0LL, written_);
            std::filesystem::resize_file("sent.cf32", written_ * sizeof(Sample));
        }
        is_in_burst_ = false;
    }

    int write(const Sample* samples, Count count, int flags, long long time_ns, double timeout_s) {
        std::unique_lock lock(mutex_);
        if (!file_) return SOAPY_SDR_STREAM_ERROR;
        const double wait_s = (head_ - now()) / rate_hz_ - bench_.number("queue_s", 0.1);
        if (count && is_in_burst_ && wait_s > 0) {
            lock.unlock();
            sleep_s(std::min(wait_s, timeout_s));
            if (wait_s > timeout_s) return SOAPY_SDR_TIMEOUT;
            lock.lock();
        }
        if (count) {
            place(flags & SOAPY_SDR_HAS_TIME ? std::llround(time_ns * 1e-9 * rate_hz_) : -1);
            std::fwrite(samples, sizeof(Sample), count, file_);
            if (bench_.number("cable")) bench_.put_on_cable(head_, samples, count);
            head_ += count;
            written_ += count;
        }
        if (flags & SOAPY_SDR_END_BURST && is_in_burst_) {
            is_in_burst_ = false;
            bench_.log("end", written_);
        }
        return int(count);
    }

    int status(double timeout_s) {
        {
            const std::lock_guard lock(mutex_);
            if (!events_.empty()) {
                const int event = events_.front();
                events_.pop_front();
                return event;
            }
        }
        sleep_s(timeout_s);
        return SOAPY_SDR_TIMEOUT;
    }

private:
    static constexpr double kLatencyS = 0.005;  // from the host to the antenna

    Count now() const { return Count(bench_.now_s() * rate_hz_); }

    void place(Count timed) {
        const Count soonest = now() + Count(kLatencyS * rate_hz_);
        if (!is_in_burst_) {
            if (timed >= 0 && timed < std::max(head_, now())) {
                bench_.log("late", written_);
                events_.push_back(SOAPY_SDR_TIME_ERROR);
                timed = -1;
            }
            head_ = timed >= 0 ? timed : std::max(head_, soonest);
            bench_.log("burst", written_, head_ / rate_hz_);
        } else if (head_ < now()) {
            bench_.log("underflow", written_, soonest - head_);
            events_.push_back(SOAPY_SDR_UNDERFLOW);
            head_ = soonest;
        }
        is_in_burst_ = true;
    }

    Bench& bench_;
    std::mutex mutex_;
    std::FILE* file_ = nullptr;
    std::deque<int> events_;
    double rate_hz_ = 1;
    Count head_ = 0, written_ = 0;
    bool is_in_burst_ = false;
};
