// Stands in for a transmitting SDR and its driver, as a module of the real SoapySDR library.
//
// The argument "model" is pluto, hackrf, lime or rtlsdr, and each has the traps of its own driver. In the
// argument "folder", it appends each call and each "fault" of its user to the file "told", and the samples
// to "air" at the moment when they leave. The files "unplugged", "stuck" and "hung" there make it fail.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <atomic>
#include <chrono>
#include <complex>
#include <deque>
#include <fcntl.h>
#include <mutex>
#include <sys/file.h>
#include <thread>
#include <unistd.h>

using SoapySDR::Kwargs;
using SoapySDR::Stream;
using Samples = std::vector<std::complex<float>>;

static double now_s() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }

struct Transmitter : SoapySDR::Device {
    const std::string model, folder;
    const bool pluto = model == "pluto", hackrf = model == "hackrf", lime = model == "lime";
    // Only whole buffers leave. A HackRF's then spend the time of four more on their way over USB.
    const size_t buffer_samples = hackrf ? 131072 : pluto ? 4096 : 1020, most_buffers = hackrf ? 15 : pluto ? 4 : 4112;
    // It is found as another program left it.
    double rate_hz = 0, centre_hz = 2.4e9, gain_db = 50, empty_s = 0;
    std::string port = lime ? "NONE" : "A";
    int told = open((folder + "/told").c_str(), O_WRONLY | O_APPEND | O_CREAT, 0600);
    bool is_set_up = false, underflow = false;
    std::atomic<bool> active{false};
    Samples filling;
    std::deque<std::pair<double, Samples>> full;
    std::mutex lock;
    std::thread converter;

    Transmitter(const Kwargs &arguments) : model(arguments.at("model")), folder(arguments.at("folder")) {
        if (flock(told, LOCK_EX | LOCK_NB)) throw std::runtime_error("Resource busy");
        tell("make", getpid());
    }

    ~Transmitter() {
        demand(!is_set_up, "stream_left_open");
        tell("unmake");
    }

    void tell(const std::string &name, double value = 0) const { dprintf(told, "%.4f %s %.12g\n", now_s(), name.c_str(), value); }
    void demand(bool holds, const std::string &fault) const { if (!holds) tell("fault:" + fault); }
    bool is(const std::string &state) const { return !access((folder + "/" + state).c_str(), F_OK); }

    std::string getDriverKey() const override { return model; }
    std::string getHardwareKey() const override { return model; }
    size_t getNumChannels(const int direction) const override { return direction == SOAPY_SDR_RX || model != "rtlsdr"; }
    size_t getStreamMTU(Stream *) const override { return buffer_samples; }
    double getSampleRate(const int, const size_t) const override { return rate_hz; }
    double getFrequency(const int, const size_t) const override { return centre_hz; }

    SoapySDR::RangeList getSampleRateRange(const int, const size_t) const override {
        return hackrf ? SoapySDR::RangeList{{1e6, 1e6}, {2e6, 2e6}, {3e6, 3e6}} : SoapySDR::RangeList{{1e5, 61.44e6}};
    }

    SoapySDR::RangeList getFrequencyRange(const int, const size_t) const override {
        return {{pluto ? 70e6 : 0, pluto ? 6e9 : hackrf ? 7.25e9 : 3.8e9}};
    }

    SoapySDR::Range getGainRange(const int, const size_t) const override {
        return {lime ? -12.0 : 0.0, pluto ? 89.0 : hackrf ? 61.0 : 64.0};
    }

    std::vector<std::string> listAntennas(const int, const size_t) const override {
        return lime ? std::vector<std::string>{"NONE", "BAND1", "BAND2"} : std::vector<std::string>{"A"};
    }

    void setAntenna(const int direction, const size_t, const std::string &name) override {
        if (direction == SOAPY_SDR_TX) tell("port:" + (port = name));
    }

    void setSampleRate(const int direction, const size_t, const double hz) override {
        if (direction == SOAPY_SDR_TX) tell("rate", rate_hz = pluto ? hz - 1 : hz);
    }

    // A PlutoSDR as sold claims more than it can tune, and stays where it was. A HackRF claims any success.
    void setFrequency(const int direction, const size_t, const double hz, const Kwargs &) override {
        demand(!hackrf || hz <= 7.25e9, "frequency_unknown");
        if (direction == SOAPY_SDR_TX && (!pluto || (hz >= 325e6 && hz <= 3.8e9))) tell("centre", centre_hz = hz);
    }

    void setGain(const int direction, const size_t, const double db) override {
        if (direction == SOAPY_SDR_TX && db <= getGainRange(direction, 0).maximum()) tell("gain", gain_db = db);
    }

    Stream *setupStream(const int direction, const std::string &format, const std::vector<size_t> &, const Kwargs &) override {
        if (direction != SOAPY_SDR_TX || format != "CF32" || !rate_hz) throw std::runtime_error("wrong stream");
        demand(gain_db <= 0, "carrier_at_setup");
        tell("setup", is_set_up = true);
        return reinterpret_cast<Stream *>(this);
    }

    int activateStream(Stream *, const int, const long long, const size_t) override {
        demand(gain_db <= 0, "carrier_at_calibration");
        if (lime) usleep(300000);
        underflow = hackrf;
        tell("activate", active = true);
        converter = std::thread([this] { convert(); });
        return 0;
    }

    int deactivateStream(Stream *, const int, const long long) override {
        if (active.exchange(false)) converter.join();
        return 0;
    }

    void closeStream(Stream *stream) override {
        deactivateStream(stream, 0, 0);
        is_set_up = false;
        tell("close", filling.size() + full.size() * buffer_samples);
    }

    int writeStream(Stream *, const void *const *buffers, const size_t offered, int &flags, const long long, const long wait_us) override {
        demand(active && port != "NONE", "nowhere_to_write");
        while (is("hung")) usleep(50000);
        if (is("unplugged")) return SOAPY_SDR_STREAM_ERROR;
        double room_s = empty_s - (most_buffers - 1) * buffer_samples / rate_hz - now_s();
        if (is("stuck") || room_s > wait_us / 1e6) return usleep(wait_us), SOAPY_SDR_TIMEOUT;
        if (room_s > 0) usleep(1e6 * room_s);
        auto samples = static_cast<const std::complex<float> *>(buffers[0]);
        size_t count = std::min(offered, buffer_samples - filling.size());
        bool fits = true;
        for (size_t n = 0; n < count; n++) fits &= std::abs(samples[n].real()) <= 1 && std::abs(samples[n].imag()) <= 1;
        demand(fits, "sample_wraps_round");
        filling.insert(filling.end(), samples, samples + count);
        if (filling.size() == buffer_samples || (!hackrf && flags & SOAPY_SDR_END_BURST && count == offered)) {
            if (empty_s && now_s() > empty_s) tell("gap", now_s() - empty_s), underflow = true;
            empty_s = std::max(empty_s, now_s()) + filling.size() / rate_hz;
            std::lock_guard<std::mutex> held(lock);
            full.emplace_back(empty_s + hackrf * 4 * buffer_samples / rate_hz, std::move(filling));
            filling.clear();
        }
        return count;
    }

    int readStreamStatus(Stream *, size_t &, int &, long long &, const long wait_us) override {
        if (pluto) return SOAPY_SDR_NOT_SUPPORTED;
        if (underflow) return underflow = false, SOAPY_SDR_UNDERFLOW;
        return usleep(wait_us), SOAPY_SDR_TIMEOUT;
    }

    void convert() {
        FILE *air = fopen((folder + "/air").c_str(), "wb");
        for (bool is_last = false; !is_last; fflush(air)) {
            usleep(10000);
            is_last = !active;
            for (std::unique_lock<std::mutex> held(lock); !full.empty() && full.front().first <= now_s(); held.lock()) {
                Samples leaving = std::move(full.front().second);
                full.pop_front();
                held.unlock();
                fwrite(leaving.data(), sizeof leaving[0], leaving.size(), air);
            }
        }
        fclose(air);
    }
};

static SoapySDR::KwargsList find(const Kwargs &arguments) {
    return arguments.count("folder") ? SoapySDR::KwargsList{arguments} : SoapySDR::KwargsList{};
}

static SoapySDR::Device *make(const Kwargs &arguments) { return new Transmitter(arguments); }

// Under no real driver's name, so that a test can never reach a real transmitter.
static SoapySDR::Registry registry("stand_in", &find, &make, SOAPY_SDR_ABI_VERSION);
