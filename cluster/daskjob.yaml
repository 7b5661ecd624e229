# One run on Kubernetes, for the Dask operator, which starts the cluster and removes it afterwards.
# Set the image and the bucket, and put AWS_ACCESS_KEY_ID and the rest in the secret splr-s3.
#   kubectl apply -f cluster/daskjob.yaml
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: splr-denoise
spec:
  job:
    metadata:
      labels: &member
        app.kubernetes.io/part-of: splr-denoise
    spec:
      # The operator removes the workers only once this pod has ended, and a pod that restarts on
      # failure never ends. To resume a failed run, delete the job and apply this file again.
      restartPolicy: Never
      containers:
        - name: job
          image: &image registry.example.org/splr-dist:0.2.0
          # The operator sets DASK_SCHEDULER_ADDRESS here and in the workers.
          args:
            - splr
            - denoise
            - s3://my-bucket/graphs/campus.zarr
            - --out=s3://my-bucket/runs/campus
            - --min-workers=4
            - --wait=600
          envFrom: &credentials
            - secretRef:
                name: splr-s3
          resources:
            requests: {cpu: "1", memory: 4Gi}
  cluster:
    spec:
      worker:
        replicas: 4
        metadata:
          labels: *member
        spec:
          containers:
            - name: worker
              image: *image
              args:
                - dask
                - worker
                - --name=$(DASK_WORKER_NAME)
                - --nthreads=4
                - --memory-limit=15GiB
                - --no-dashboard
              envFrom: *credentials
              resources:
                requests: {cpu: "4", memory: 16Gi}
                limits: {memory: 16Gi}
      scheduler:
        metadata:
          labels: *member
        spec:
          containers:
            - name: scheduler
              image: *image
              args: [dask, scheduler, --port=8786, --no-dashboard]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
              resources:
                requests: {cpu: "1", memory: 2Gi}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: splr-denoise
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
---
# Whoever reaches a Dask port can run code, so only the job's own pods may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: splr-denoise
spec:
  podSelector:
    matchLabels: &member
      app.kubernetes.io/part-of: splr-denoise
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: *member
