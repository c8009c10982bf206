FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make build
RUN packaging/image-root bin/heatsink /image

FROM scratch
COPY --from=build /image/ /
ENV PATH=/usr/local/bin
# A container's loopback is its own. This is not in CMD, which any argument would replace.
ENV HEATSINK_LISTEN=*
USER 65534:65534
EXPOSE 11211 21211 21211/udp 8211
HEALTHCHECK --interval=10s --timeout=5s CMD ["/heatsink", "health"]
ENTRYPOINT ["/heatsink"]
