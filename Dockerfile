FROM python:3.12-slim AS build
RUN python -m venv /opt/motifstream
COPY constraints.txt pyproject.toml README.md LICENSE /source/
COPY motifstream /source/motifstream
RUN /opt/motifstream/bin/pip install --no-cache-dir -c /source/constraints.txt \
    "/source[avro,fast,graphs,msk,parquet,serve,xlsx]"
# The kernels of the default settings and of --window go into the install, for any user to read.
RUN /opt/motifstream/bin/python -c \
    "from motifstream.stream.warm_up import Settings, warm_up; \
    warm_up(Settings()); warm_up(Settings(window=60.0))"

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home motifstream \
    && install -d -o motifstream -g motifstream /state
COPY --from=build /opt/motifstream /opt/motifstream
ENV PATH=/opt/motifstream/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    MOTIFSTREAM_STATE_DIR=/state
USER 10001
WORKDIR /home/motifstream
# A stream to try the image on.
RUN motifstream demo --save-stream synthetic.csv
VOLUME /state
ENTRYPOINT ["motifstream"]
CMD ["--help"]
