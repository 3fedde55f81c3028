function ber = recover_bits(file)
% The bit error rate of LMMSE on a data set made with --prefix frame and --fft-len equal to M.
d = load(file);
[M, N, frames] = size(d.received);
L = d.prefix_len;
t = L + (0:M*N - 1)';                                    % in samples, from the prefix's start
samples = @(x) reshape(ifft(double(x), [], 2), [], 1) * sqrt(N);
errors = 0;
for f = 1:frames
  G = sparse(M*N, M*N);
  for p = find(d.path_gain(:, f))'
    delay = d.path_delay_s(p, f) * d.sample_rate_hz;
    lag = floor(delay) + (-11:12);
    u = lag - delay + d.path_compression(p, f) * t + eps;  % the emulator's windowed sinc
    w = sin(pi*u) ./ (pi*u) .* cosh(7.6 * sqrt(max(1 - (u/12).^2, 0))) / cosh(7.6);
    h = d.path_gain(p, f) * exp(2j*pi * d.path_doppler_hz(p, f) / d.sample_rate_hz * t) .* w;
    h(t - lag < 0 | t - lag >= L + M*N) = 0;             % silence around the frame
    G = G + sparse(t - L + 1 + 0*lag, mod(t - lag - L, M*N) + 1, h, M*N, M*N);
  end
  r = samples(d.received(:, :, f)) - G * samples(d.pilot_cells .* ~d.is_data);
  s = (G'*G + d.noise_variance(f) * speye(M*N)) \ (G' * r);
  x = fft(reshape(s, M, N), [], 2) / sqrt(N);
  x = x(d.is_data ~= 0);
  [~, label] = min(abs(x / sqrt(mean(abs(x).^2)) - d.constellation.'), [], 2);
  bits = (dec2bin(label - 1, log2(numel(d.constellation))) == '1')';
  errors = errors + nnz(bits(:) ~= d.bits(:, f));
end
ber = errors / numel(d.bits);
end
