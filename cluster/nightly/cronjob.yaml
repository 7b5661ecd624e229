# A night in one pod, on its embedded cluster. To use a Dask cluster, set [cluster] scheduler.
# Set the image, the bucket and the Pushgateway, and put AWS_ACCESS_KEY_ID and the rest in the
# secret splr-s3.
#   kubectl apply -f cluster/nightly/cronjob.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: splr-nightly
data:
  nightly.toml: |
    inputs = ["s3://my-bucket/graphs/*.mat"]
    output = "s3://my-bucket/nightly"
    # The pod is gone before Prometheus could scrape it, so it pushes its metrics.
    metrics = "http://prometheus-pushgateway.monitoring:9091/metrics/job/splr-nightly"

    [cluster]
    threads = 8
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: splr-nightly
spec:
  schedule: "0 2 * * *"
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      activeDeadlineSeconds: 72000
      # A pod that is evicted, is killed or cannot reach its store (status 75) is replaced, and
      # resumes. The pauses between these tries add up to about ten minutes, far more than the 60 s
      # for which a lease on the bucket outlives its pod.
      backoffLimit: 6
      # Status 1 is a night that has done its own retrying, and 2 a bad configuration.
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: splr, operator: In, values: [1, 2]}
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext: {runAsNonRoot: true}
          containers:
            - name: splr
              image: registry.example.org/splr-dist:0.2.0
              args: [splr, nightly, /etc/splr/nightly.toml]
              envFrom:
                - secretRef:
                    name: splr-s3
              resources:
                requests: {cpu: "8", memory: 16Gi}
                limits: {memory: 16Gi}
              volumeMounts:
                - {name: config, mountPath: /etc/splr, readOnly: true}
          volumes:
            - name: config
              configMap:
                name: splr-nightly
