version: "2"

run:
  tests: true

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - exhaustive
    - gocheckcompilerdirectives
    - gocritic
    - godox
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign

  settings:
    exhaustive:
      default-signifies-exhaustive: true
    nolintlint:
      require-explanation: true
      require-specific: true

    # Imports point one way, as docs/internals/architecture.md says; a test compares the two. In a lax
    # list the longest matching prefix decides, so each folder may import only what it lists.
    depguard:
      rules:
        protocol:
          list-mode: lax
          files: ["**/protocol/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/protocol
          deny: &project
            - pkg: github.com/heatsink-cache/heatsink
              desc: see the table of imports in docs/internals/architecture.md
        internal-shard:
          list-mode: lax
          files: ["**/internal/shard/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/shard
            - github.com/heatsink-cache/heatsink/internal/pages
          deny: *project
        ring:
          list-mode: lax
          files: ["**/ring/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/ring
          deny: *project
        internal-hotkey:
          list-mode: lax
          files: ["**/internal/hotkey/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/hotkey
          deny: *project
        internal-fifo:
          list-mode: lax
          files: ["**/internal/fifo/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/fifo
          deny: *project
        internal-inflight:
          list-mode: lax
          files: ["**/internal/inflight/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/inflight
          deny: *project
        internal-pages:
          list-mode: lax
          files: ["**/internal/pages/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/pages
          deny: *project
        internal-textfile:
          list-mode: lax
          files: ["**/internal/textfile/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/textfile
          deny: *project
        internal-proc:
          list-mode: lax
          files: ["**/internal/proc/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/proc
          deny: *project
        internal-remote:
          list-mode: lax
          files: ["**/internal/remote/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/remote
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/internal/cacheport/access
            - github.com/heatsink-cache/heatsink/internal/cluster/feed
          deny: *project
        internal-observe:
          list-mode: lax
          files: ["**/internal/observe/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/observe
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/ring
            - github.com/heatsink-cache/heatsink/internal/cluster/feed
            - github.com/heatsink-cache/heatsink/internal/cluster/hlc
            - github.com/heatsink-cache/heatsink/internal/cluster/listing
            - github.com/heatsink-cache/heatsink/internal/cluster/topology
            - github.com/heatsink-cache/heatsink/internal/remote
          deny: *project
        internal-cluster:
          list-mode: lax
          files: ["**/internal/cluster/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/cluster
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/internal/shard
            - github.com/heatsink-cache/heatsink/ring
            - github.com/heatsink-cache/heatsink/internal/hotkey
            - github.com/heatsink-cache/heatsink/internal/observe/stats
            - github.com/heatsink-cache/heatsink/internal/remote
          deny: *project
        internal-cacheport:
          list-mode: lax
          files: ["**/internal/cacheport/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/cacheport
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/internal/hotkey
            - github.com/heatsink-cache/heatsink/internal/cluster/topology
            - github.com/heatsink-cache/heatsink/internal/fifo
            - github.com/heatsink-cache/heatsink/internal/inflight
            - github.com/heatsink-cache/heatsink/internal/observe
            - github.com/heatsink-cache/heatsink/internal/pages
            - github.com/heatsink-cache/heatsink/internal/remote
            - github.com/heatsink-cache/heatsink/internal/textfile
          deny: *project
        client:
          list-mode: lax
          files: ["**/client/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/client
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/ring
            - github.com/heatsink-cache/heatsink/internal/hotkey
            - github.com/heatsink-cache/heatsink/internal/cacheport/access
            - github.com/heatsink-cache/heatsink/internal/cluster
            - github.com/heatsink-cache/heatsink/internal/remote
          deny: *project
        internal-replication:
          list-mode: lax
          files: ["**/internal/replication/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/internal/replication
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/internal/shard
            - github.com/heatsink-cache/heatsink/ring
            - github.com/heatsink-cache/heatsink/internal/hotkey
            - github.com/heatsink-cache/heatsink/internal/cacheport/netloop
            - github.com/heatsink-cache/heatsink/internal/cacheport/option
            - github.com/heatsink-cache/heatsink/internal/cluster
            - github.com/heatsink-cache/heatsink/internal/fifo
            - github.com/heatsink-cache/heatsink/internal/inflight
            - github.com/heatsink-cache/heatsink/internal/observe
            - github.com/heatsink-cache/heatsink/internal/remote
          deny: *project
        server:
          list-mode: lax
          files: ["**/server/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/server
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/internal/shard
            - github.com/heatsink-cache/heatsink/internal/hotkey
            - github.com/heatsink-cache/heatsink/internal/replication
            - github.com/heatsink-cache/heatsink/internal/cacheport
            - github.com/heatsink-cache/heatsink/internal/cluster
            - github.com/heatsink-cache/heatsink/internal/fifo
            - github.com/heatsink-cache/heatsink/internal/inflight
            - github.com/heatsink-cache/heatsink/internal/observe
            - github.com/heatsink-cache/heatsink/internal/remote
          deny: *project
        router:
          list-mode: lax
          files: ["**/router/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/router
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/ring
            - github.com/heatsink-cache/heatsink/internal/cacheport
            - github.com/heatsink-cache/heatsink/internal/cluster
            - github.com/heatsink-cache/heatsink/internal/fifo
            - github.com/heatsink-cache/heatsink/internal/inflight
            - github.com/heatsink-cache/heatsink/internal/observe
            - github.com/heatsink-cache/heatsink/internal/remote
            - github.com/heatsink-cache/heatsink/internal/textfile
          deny: *project
        shard:
          list-mode: lax
          files: ["**/shard/**", "!**/internal/shard/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/shard
            - github.com/heatsink-cache/heatsink/internal/shard
          deny: *project
        hotkey:
          list-mode: lax
          files: ["**/hotkey/**", "!**/internal/hotkey/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/hotkey
            - github.com/heatsink-cache/heatsink/internal/hotkey
          deny: *project
        replication:
          list-mode: lax
          files: ["**/replication/**", "!**/internal/replication/**", "!$test"]
          allow:
            - github.com/heatsink-cache/heatsink/replication
            - github.com/heatsink-cache/heatsink/protocol
            - github.com/heatsink-cache/heatsink/shard
            - github.com/heatsink-cache/heatsink/internal/cluster
            - github.com/heatsink-cache/heatsink/internal/hotkey
            - github.com/heatsink-cache/heatsink/internal/inflight
            - github.com/heatsink-cache/heatsink/internal/observe
            - github.com/heatsink-cache/heatsink/internal/replication
            - github.com/heatsink-cache/heatsink/internal/shard
          deny: *project
        gnet:
          list-mode: lax
          files: ["$all", "!**/internal/cacheport/netloop/**"]
          deny:
            - pkg: github.com/panjf2000/gnet
              desc: only internal/cacheport/netloop imports gnet
        memberlist:
          list-mode: lax
          files: ["$all", "!**/internal/replication/*.go"]
          deny:
            - pkg: github.com/hashicorp/memberlist
              desc: only internal/replication imports memberlist

  exclusions:
    presets:
      - std-error-handling # Close, Flush and printing

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
