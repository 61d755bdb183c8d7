# From the project's root: docker build -f deploy/Dockerfile -t mrf-xdp:0.2.0 .
FROM debian:trixie-slim AS build
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates nodejs npm
WORKDIR /opt/mrf
COPY . .
# The set-up succeeds without a BPF compiler, since simulation needs none. An image must not.
RUN npm run setup \
  && test -f dist/bpf/filter.o \
  && npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM debian:trixie-slim
# libbpf1 brings libelf.
RUN apt-get update \
  && apt-get install -y --no-install-recommends libbpf1 nodejs \
  && rm -rf /var/lib/apt/lists/* \
  && ln -s /opt/mrf/dist/cli/main.js /usr/local/bin/mrf
COPY --from=build /opt/mrf/package.json /opt/mrf/LICENSE /opt/mrf/
COPY --from=build /opt/mrf/node_modules /opt/mrf/node_modules
COPY --from=build /opt/mrf/dist /opt/mrf/dist
# It runs as root, because a container's added capabilities do not reach any other user.
ENTRYPOINT ["mrf"]
CMD ["--help"]
