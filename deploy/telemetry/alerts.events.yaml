groups:
  - name: events
    rules:
      - alert: OutboxStuck
        expr: max by (namespace, job, app_kubernetes_io_name, topic) (events_outbox_oldest_seconds) > 300
        for: 5m
        labels: { severity: page }
        annotations:
          summary: Events of {{ $labels.topic }} do not reach Kafka.

      - alert: EventsSetAside
        expr: max by (namespace, job, app_kubernetes_io_name, topic) (events_set_aside) > 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: Kafka refuses events of {{ $labels.topic }}.

      - alert: ConsumerLagging
        expr: max by (namespace, job, app_kubernetes_io_name, topic) (events_consumer_lag) > 1000
        for: 15m
        labels: { severity: page }
        annotations:
          summary: The service is behind on {{ $labels.topic }}.

      - alert: EventsDied
        expr: |
          sum by (namespace, job, app_kubernetes_io_name, topic) (
            event_handling_duration_seconds_count{outcome="dead_letter"}
            - (event_handling_duration_seconds_count offset 1h or event_handling_duration_seconds_count * 0)
          ) > 0
        for: 1m
        labels: { severity: ticket }
        annotations:
          summary: Messages of {{ $labels.topic }} have become dead letters.
