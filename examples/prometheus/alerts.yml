# Add this file to rule_files in prometheus.yml.
groups:
  - name: bidprice-budgets
    rules:
      # A cap by the minute or the hour is meant to fill, so only longer periods count. A pool that is busy
      # during a scrape has no values for its resources, so the last ones stand in.
      - record: bidprice:resource_spent:ratio
        expr: |
          1 - last_over_time(bidprice_resource_remaining[2m]) / (last_over_time(bidprice_resource_capacity[2m]) > 0)
          unless last_over_time(bidprice_resource_period_end_seconds[2m])
            - last_over_time(bidprice_resource_period_start_seconds[2m]) < 23 * 3600
      - record: bidprice:resource_period_passed:ratio
        expr: |
          (time() - last_over_time(bidprice_resource_period_start_seconds[2m]))
          / (last_over_time(bidprice_resource_period_end_seconds[2m])
            - last_over_time(bidprice_resource_period_start_seconds[2m]))

      - alert: BidpriceBudgetNearlySpent
        expr: max by (pool, resource) (bidprice:resource_spent:ratio) >= 0.8
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.resource }} in {{ $labels.pool }} has spent {{ $value | humanizePercentage }} of its budget."

      # The first tenth of a period says too little of its pace.
      - alert: BidpriceBudgetOnCourseToRunOut
        expr: |
          max by (pool, resource) (
            bidprice:resource_spent:ratio / (bidprice:resource_period_passed:ratio >= 0.1)
          ) > 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "At its pace so far, {{ $labels.resource }} in {{ $labels.pool }} needs {{ $value | humanizePercentage }} of its budget."

  - name: bidprice-service
    rules:
      - alert: BidpriceNotReady
        expr: bidprice_ready == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot decide orders."

      - alert: BidpriceResourcesWithoutMetrics
        expr: bidprice_unlabelled_resources > 0
        for: 1h
        labels:
          severity: info
        annotations:
          summary: "{{ $value }} resources of {{ $labels.pool }} have no metrics, and so no alerts."
