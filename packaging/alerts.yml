# Prometheus alert rules, for targets in a job called heatsink.
groups:
  - name: heatsink
    rules:
      - alert: HeatsinkUnreachable
        expr: up{job="heatsink"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: HeatsinkMembersDown
        expr: max by (job) (heatsink_cluster_members{state="down"}) >= 2
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "Several nodes are down together, so some keys may have no copy."

      - alert: HeatsinkNotReady
        expr: heatsink_ready == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not serving. See heatsink status, and last_refusal in stats cluster."

      - alert: HeatsinkReplicationLagging
        expr: heatsink_replication_lag_seconds > 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} would lose {{ $value | humanizeDuration }} of writes if it died."

      - alert: HeatsinkBacklogOverflowed
        expr: increase(heatsink_replication_overflows_total[10m]) > 0
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} had to send a peer its ranges afresh. See --replication-backlog."

      - alert: HeatsinkBackendDown
        expr: heatsink_backend_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use {{ $labels.server }}."

      - alert: HeatsinkWritesLost
        expr: increase(heatsink_backend_lost_writes_total[10m]) > 0
        for: 0m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.server }} will serve old values when it returns, unless it is restarted or flushed."

      - alert: HeatsinkSlow
        expr: histogram_quantile(0.99, rate(heatsink_request_duration_seconds_bucket[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over 10 ms at p99."

      - alert: HeatsinkHitRatioFell
        expr: |
          sum by (job) (rate(heatsink_gets_total{result="hit"}[5m])) / sum by (job) (rate(heatsink_gets_total[5m]))
            < 0.8 * sum by (job) (rate(heatsink_gets_total{result="hit"}[6h])) / sum by (job) (rate(heatsink_gets_total[6h]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The hit ratio is a fifth below that of the last six hours."

      - alert: HeatsinkRejectingClients
        expr: rate(heatsink_connections_total{result="rejected"}[5m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has reached its -c."

      - alert: HeatsinkFlashFailing
        expr: sum without (cause) (increase(heatsink_flash_errors_total[10m])) > 0
        for: 0m
        labels: {severity: warning}
        annotations:
          summary: "A flash file of {{ $labels.instance }} is failing, so some of its values miss. heatsink status names the file."

      - alert: HeatsinkFlashSlow
        expr: rate(heatsink_flash_overloads_total{operation="read"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The flash of {{ $labels.instance }} is so slow that reads miss."
