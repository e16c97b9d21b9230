# From the top of the repository: docker build -f docker/Dockerfile -t bci-online .
FROM python:3.13-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY bci_online bci_online
COPY calibration calibration
RUN python -m venv /opt/bci \
    && /opt/bci/bin/pip install --no-cache-dir --only-binary :all: --no-binary dtcwt --constraint constraints.txt . \
    && /opt/bci/bin/pip uninstall --yes pip

FROM python:3.13-slim-bookworm
COPY --from=build /opt/bci /opt/bci
RUN useradd --uid 10001 --create-home --no-log-init bci
USER 10001
WORKDIR /home/bci
ENV PATH=/opt/bci/bin:$PATH NUMBA_CACHE_DIR=/home/bci/kernels
# Compiles the default method's kernels, and leaves the model that the compose file runs.
RUN bci simulate --skill 0.9 --save simulated.xdf \
    && bci train simulated.xdf -o simulated.bci \
    && bci decode simulated.bci simulated.xdf > /dev/null \
    && rm simulated.xdf
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s CMD ["bci", "status"]
ENTRYPOINT ["bci"]
CMD ["run", "/data/model.bci"]
