# One image for every service. From the repository root:
#   docker build -f deploy/Dockerfile -t parapod .

# The run-time image needs CA certificates, libgcc and a C library no older than the Rust image's.
ARG RUST_IMAGE=rust:1.95-slim-trixie
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian13

FROM ${RUST_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo install --locked --path crates/parapod --root /out

FROM ${RUNTIME_IMAGE}
COPY --from=build /out/bin/parapod /usr/local/bin/parapod
# A number, because Kubernetes cannot tell from a name that the user is not root.
USER 65532:65532
# Whichever service runs listens here, and the probe reads the same variable.
ENV PARAPOD_LISTEN=0.0.0.0:7001
EXPOSE 7001
HEALTHCHECK --interval=10s --timeout=8s --start-period=60s CMD ["/usr/local/bin/parapod", "health"]
ENTRYPOINT ["/usr/local/bin/parapod"]
CMD ["--help"]
