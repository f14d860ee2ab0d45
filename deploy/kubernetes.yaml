# One study as a Job on a Dask cluster. Push the image of deploy/Dockerfile to your registry and name it
# below, put study.toml and its data on the volume, then:
#
#     python -m stepp_flow.clusters.keys keys
#     kubectl create secret generic stepp-keys --from-file keys/dask.yaml
#     kubectl apply --filename deploy/kubernetes.yaml
#
# Nothing is published outside the cluster. A Dask scheduler runs any code that it is sent, so it takes only
# holders of the key, and the network policy admits only this study's own pods. The key's file also holds the
# workers' settings.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: stepp-studies
spec:
  accessModes: [ReadWriteMany] # every worker writes its own part of the store
  resources:
    requests:
      storage: 50Gi
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stepp
spec:
  podSelector:
    matchLabels: { app: stepp }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: stepp }
---
apiVersion: v1
kind: Service
metadata:
  name: dask-scheduler
spec:
  type: ClusterIP
  selector: { app: stepp, role: scheduler }
  ports:
    - port: 8786
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dask-scheduler
spec:
  replicas: 1
  selector:
    matchLabels: { app: stepp, role: scheduler }
  template:
    metadata:
      labels: { app: stepp, role: scheduler }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # Dask would read DASK_SCHEDULER_PORT as a setting
      securityContext: { runAsNonRoot: true, runAsUser: 1000 }
      containers:
        - name: scheduler
          image: stepp-flow
          imagePullPolicy: IfNotPresent
          command:
            [dask, scheduler, --protocol, tls, --host, 0.0.0.0, --port, "8786",
             --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          ports:
            - containerPort: 8786
          env:
            - { name: DASK_CONFIG, value: /keys/dask.yaml }
          resources:
            requests: { cpu: 500m, memory: 1Gi }
          volumeMounts:
            - { name: keys, mountPath: /keys, readOnly: true }
      volumes:
        - name: keys
          secret: { secretName: stepp-keys }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dask-worker
spec:
  replicas: 8
  selector:
    matchLabels: { app: stepp, role: worker }
  template:
    metadata:
      labels: { app: stepp, role: worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000 }
      containers:
        - name: worker
          image: stepp-flow
          imagePullPolicy: IfNotPresent
          # Without --memory-limit, Dask would divide the pod's memory by the node's cores.
          command:
            [dask, worker, "tls://dask-scheduler:8786", --nthreads, "1", --memory-limit, 2GiB,
             --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          env:
            - { name: DASK_CONFIG, value: /keys/dask.yaml }
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
          volumeMounts:
            - { name: studies, mountPath: /studies }
            - { name: keys, mountPath: /keys, readOnly: true }
      volumes:
        - name: studies
          persistentVolumeClaim: { claimName: stepp-studies }
        - name: keys
          secret: { secretName: stepp-keys }
---
apiVersion: batch/v1
kind: Job
metadata:
  name: stepp-run
spec:
  backoffLimit: 10 # a pod that is started again resumes the study
  podFailurePolicy:
    rules:
      - action: FailJob # bad input does not mend itself; a scheduler that is late gives status 1
        onExitCodes: { operator: In, values: [2] }
  template:
    metadata:
      labels: { app: stepp, role: run }
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000 }
      containers:
        - name: run
          image: stepp-flow
          imagePullPolicy: IfNotPresent
          command:
            [stepp, run, /studies/study.toml, --out, /studies/results, --scheduler, "tls://dask-scheduler:8786", --no-prefect]
          env:
            - { name: DASK_CONFIG, value: /keys/dask.yaml }
          resources:
            requests: { cpu: "1", memory: 2Gi }
          volumeMounts:
            - { name: studies, mountPath: /studies }
            - { name: keys, mountPath: /keys, readOnly: true }
      volumes:
        - name: studies
          persistentVolumeClaim: { claimName: stepp-studies }
        - name: keys
          secret: { secretName: stepp-keys }
