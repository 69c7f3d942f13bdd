groups:
  - name: jobs
    rules:
      - alert: JobsDied
        expr: max by (namespace, job, app_kubernetes_io_name) (jobs_queued{queue="dead-letters"}) > 0
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: Jobs have failed for good.

      - alert: QueueHasNoWorker
        expr: |
          max by (namespace, queue) (jobs_due{queue!="dead-letters"}) > 0
          unless sum by (namespace, queue) (rate(job_duration_seconds_count[10m])) > 0
        for: 10m
        labels: { severity: page }
        annotations:
          summary: Jobs of {{ $labels.queue }} are due, and no worker takes them.
