# A night in one pod, on its embedded cluster. To use a Dask cluster, set [cluster] scheduler.
# Set the image and the bucket, and put AWS_ACCESS_KEY_ID and the rest in the secret splr-s3.
#   kubectl apply -f cluster/nightly/cronjob.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: splr-nightly
data:
  nightly.toml: |
    inputs = ["s3://my-bucket/graphs/*.mat"]
    output = "s3://my-bucket/nightly"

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
      # A pod that is evicted or killed is replaced, and resumes. The pauses between these tries
      # add up to more than the 60 s for which its lease on the bucket outlives it.
      backoffLimit: 4
      # Status 1 means that the night reached its end, and has done its own retrying.
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: splr, operator: In, values: [1]}
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext: {runAsNonRoot: true}
          containers:
            - name: splr
              image: registry.example.org/splr-dist:0.1.0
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
