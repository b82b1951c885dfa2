# An autoscaling AWS cluster: fill in the image, and run `ray up cluster.yaml` here. See docs/clusters.md.
# Keep the results in a bucket, since every disk here goes with its node: ppdna run ... --out s3://bucket/study
cluster_name: ppdna
max_workers: 20
upscaling_speed: 2.0
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false
  # Ray's own security group admits SSH and the cluster's nodes, and nothing else.

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:  # on demand, since it runs the driver; it runs no tasks
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.large
      # Its role needs s3:ListBucket, and s3:GetObject, PutObject, DeleteObject and AbortMultipartUpload on the
      # folder. Ray's default role has those. For another: IamInstanceProfile: {Arn: ...}
      # Ubuntu 24.04 in your region. It must be a literal id: Ray's role for the head may not look one up.
      ImageId: &ubuntu ami-UBUNTU
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}]
  worker:  # one instance type, so that results are the same bit for bit
    min_workers: 0
    max_workers: 20
    resources: {}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: *ubuntu
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 30}}]

file_mounts:
  ~/ppdna: .
  ~/.ray/auth_token: ~/.ray/auth_token
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [.gitignore]

setup_commands:
  - sudo apt-get -o DPkg::Lock::Timeout=600 update && sudo apt-get -o DPkg::Lock::Timeout=600 install -y python3-venv
  - python3 -m venv ~/venv
  - ~/venv/bin/pip install -c ~/ppdna/constraints.txt ~/ppdna "ray[default]" boto3
  - grep -q venv/bin ~/.bashrc || echo 'export PATH=~/venv/bin:$PATH RAY_USAGE_STATS_ENABLED=0' >> ~/.bashrc
  - grep -q RAY_AUTH_MODE ~/.bashrc || echo 'export RAY_AUTH_MODE=token' >> ~/.bashrc  # for `ray exec`
head_setup_commands: []
worker_setup_commands: []

# Ray holds a connection for each worker, and `ray start` does not raise the limit on open files itself.
# Before 2.61, Ray asks for the token only with RAY_AUTH_MODE.
head_start_ray_commands:
  - ulimit -n 65536; pgrep -x raylet || RAY_AUTH_MODE=token ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ulimit -n 65536; pgrep -x raylet || RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
